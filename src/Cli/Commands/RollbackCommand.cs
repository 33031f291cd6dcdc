using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class RollbackCommand() : Command(
    "rollback", "[-Rfr] SNAPSHOT", "take a volume that is not in use back to a snapshot", "tank/vm@clean")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('r', null, "destroy the snapshots that are newer"),
        new('R', null, "as -r, and also their clones"),
        Option.ForMounting('f'),
    ];

    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(new RollBack(arguments.Single("dataset"), arguments.Has('r'), arguments.Has('R')));
}
