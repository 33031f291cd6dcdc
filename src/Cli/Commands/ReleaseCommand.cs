using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class ReleaseCommand() : Command(
    "release", "[-r] TAG SNAPSHOT...", "take a hold off snapshots", "backup tank/vm@clean")
{
    public override IReadOnlyList<Option> Options => [Option.SameNameBelow];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        foreach (var name in arguments.OperandsFrom(1, "tag or snapshot"))
            context.Send(new ReleaseSnapshot(name, arguments.Operands[0], arguments.Has('r')));
    }
}
