using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class HoldCommand() : Command(
    "hold", "[-r] TAG SNAPSHOT...", "keep snapshots from being destroyed", "backup tank/vm@clean")
{
    public override IReadOnlyList<Option> Options => [Option.SameNameBelow];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        foreach (var name in arguments.OperandsFrom(1, "tag or snapshot"))
            context.Send(new HoldSnapshot(name, arguments.Operands[0], arguments.Has('r')));
    }
}
