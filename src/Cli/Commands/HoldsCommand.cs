using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class HoldsCommand() : Command(
    "holds", "[-Hpr] SNAPSHOT...", "list the holds on snapshots", "tank/vm@clean")
{
    public override IReadOnlyList<Option> Options => [Option.Scripted, Option.Parsable, Option.SameNameBelow];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var rows =
            from name in arguments.OperandsFrom(0, "snapshot")
            from hold in context.Send(new ListHolds(name, arguments.Has('r'))).Holds
            let time = arguments.Has('p') ? $"{hold.UnixSeconds}" : PropertyFormat.FormatTime(hold.UnixSeconds)
            select new[] { hold.Snapshot, hold.Tag, time };
        Table.Print(context.Terminal, [new("NAME"), new("TAG"), new("TIMESTAMP")], rows, arguments.Has('H'));
    }
}
