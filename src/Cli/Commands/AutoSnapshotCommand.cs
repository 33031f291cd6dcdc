using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Schedules;

namespace Uzvol.Cli.Commands;

internal sealed class AutoSnapshotCommand() : Command(
    "auto-snapshot",
    "[-nuv] [-P POOL] [-s PREFIX] LABEL KEEP",
    "snapshot the volumes that ask for it, and keep the newest few",
    "hourly 24")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('n', null, "only say what would be done"),
        new('u', null, "put UTC in names, followed by U"),
        new('v', null, "say what is done"),
        new('P', "POOL", "only this pool"),
        new('s', "PREFIX", $"begin names with this (default {SnapshotSeries.DefaultPrefix})"),
        new('k', null, "accepted, as empty snapshots are always kept like any other"),
        new('p', null, "accepted, as pools always run side by side"),
    ];

    public override string UnsupportedOptions => "d";

    public override IEnumerable<string> Notes =>
    [
        "A volume asks with com.sun:auto-snapshot=true, which com.sun:auto-snapshot:LABEL overrides.",
        "The server can run this by itself: see the auto_snapshot parameters in 'uzvol serve --help'.",
    ];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (label, keepText) = arguments.Operands switch
        {
            [] => throw new UsageException("missing label argument"),
            [_] => throw new UsageException("missing number of snapshots to keep"),
            [var first, var second] => (first, second),
            _ => throw new UsageException("too many arguments"),
        };
        if (!int.TryParse(keepText, NumberStyles.None, CultureInfo.InvariantCulture, out var keep))
            throw new UsageException($"invalid number to keep '{keepText}': it must be a whole number, 0 or more");

        var reply = context.Send(new AutoSnapshot(
            label, keep, arguments.Value('P'), arguments.Value('s'), arguments.Has('u'), arguments.Has('n')));
        if (arguments.Has('n') || arguments.Has('v'))
            context.Terminal.Print(reply.LogLines);
    }
}
