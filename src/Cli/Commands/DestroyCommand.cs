using Uzvol.Cli.Arguments;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class DestroyCommand() : Command(
    "destroy",
    "[-Rdfnprv] DATASET[@SNAPSHOT[%SNAPSHOT],...] | DATASET#BOOKMARK",
    "destroy datasets, snapshots or bookmarks that are not in use",
    "-nv tank/vm@monday%friday")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('r', null, "also what is below it, or the snapshots of these names there; a pool itself stays"),
        new('R', null, "as -r, and also all clones"),
        new('d', null, "a snapshot that has holds or clones goes with the last of them"),
        Option.DryRun,
        new('v', null, "say what goes, and how much space snapshots give back"),
        new('p', null, "as -v, with exact numbers and one tab between fields"),
        Option.ForMounting('f'),
    ];

    public override IEnumerable<string> Notes =>
        ["A%B is the snapshots from A to B. Without A it starts at the oldest, and without B it ends at the newest."];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (name, isParsable) = (arguments.Single("dataset"), arguments.Has('p'));
        var request = new DestroyDataset(
            name,
            Recursive: arguments.Has('r'),
            DestroysClones: arguments.Has('R'),
            Defers: arguments.Has('d'),
            DryRun: arguments.Has('n'),
            Verbose: arguments.Has('v') || isParsable);
        if (context.Send(request).Destroyed is not { } report || !request.Verbose)
            return;

        foreach (var destroyed in report.Names)
            Say("destroy", destroyed);

        if (name.Contains('@'))
            Say("reclaim", isParsable ? $"{report.ReclaimedBytes}" : ByteSize.Format(report.ReclaimedBytes));

        void Say(string verb, string what) => context.Terminal.PrintFields(
            isParsable ? [verb, what] : [$"{(request.DryRun ? "would" : "will")} {verb} {what}"]);
    }
}
