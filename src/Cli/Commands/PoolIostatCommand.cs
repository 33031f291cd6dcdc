using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolIostatCommand() : Command(
    "pool iostat", $"[-Hnpvy] {PoolWatch.Synopsis}", "show the I/O that pools send to their disks", "-vy tank 1")
{
    public override IReadOnlyList<Option> Options =>
    [
        Option.Scripted,
        new('n', null, "the header only once, even with -v"),
        Option.Parsable,
        new('v', null, "each pool's disks too"),
        new('y', null, "leave out the first report, which is the average since the pool was opened"),
        PoolWatch.TimeOption,
        new('P', null, "accepted, as paths are always whole"),
    ];

    public override string UnsupportedOptions => "cgLlqrw";

    public override IEnumerable<string> Notes => [PoolWatch.Note];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var watch = new PoolWatch(arguments);
        var skipsFirst = arguments.Has('y');
        if (skipsFirst && !watch.Repeats)
            throw new UsageException("option 'y' needs an interval");

        var wantsHeader = true;
        List<PoolReport> earlier = [];
        foreach (var (isFirst, pools) in watch.Reports(context, uncounted: skipsFirst ? 1 : 0))
        {
            if (pools.Count > 0 && !(isFirst && skipsFirst))
            {
                watch.PrintTime(context);
                Print(pools, earlier, wantsHeader, arguments, context.Terminal);
                wantsHeader = arguments.Has('v') && !arguments.Has('n');
            }
            else if (pools.Count == 0 && watch.Names.Count == 0 && !context.HasFailed)
            {
                // With an interval, it waits for one to come.
                if (watch.Repeats)
                    context.Terminal.Complain("no pools available");
                else
                    context.Fail("no pools available");
            }

            earlier = pools;
        }
    }

    private static void Print(
        List<PoolReport> pools, List<PoolReport> earlier, bool withHeader, ParsedArguments arguments, Terminal terminal)
    {
        var verbose = arguments.Has('v');
        var width = VdevTree.NameWidth(pools.SelectMany(Rows));
        var layout = new IostatLayout(terminal, width, arguments.Has('H'), arguments.Has('p'));
        if (withHeader)
            layout.PrintHeader();

        foreach (var (index, pool) in pools.Index())
        {
            var before = earlier.Find(old => old.Guid == pool.Guid && old.Opening?.Id == pool.Opening?.Id);
            var seconds = (pool.Opening?.AgeSeconds ?? 0) - (before?.Opening?.AgeSeconds ?? 0);
            var oldCounts = before is null ? [] : Rows(before).ToDictionary(r => r.Key, r => r.Vdev.Counts);
            foreach (var row in Rows(pool))
                layout.PrintRow(row, oldCounts.GetValueOrDefault(row.Key), seconds);

            if (verbose || (index > 0 && index == pools.Count - 1))
                layout.PrintRule();
        }

        IEnumerable<VdevRow> Rows(PoolReport pool) => VdevTree.RowsOf(pool).Where(row => verbose || row.Depth == 0);
    }
}
