using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolScrubCommand() : Command(
    "pool scrub", "[-s | -w] POOL...", "check every copy of a pool's data, and repair what is damaged", "-w tank")
{
    private static readonly TimeSpan PollTime = TimeSpan.FromMilliseconds(100);

    public override IReadOnlyList<Option> Options =>
    [
        new('s', null, "stop the scrub that is in progress"),
        new('w', null, "wait until the scrub has ended"),
    ];

    public override string UnsupportedOptions => "aCeEpS";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Has('s') && arguments.Has('w'))
            throw new UsageException("-s and -w options are mutually exclusive");

        if (arguments.Operands.Count == 0)
            throw new UsageException("missing pool name");

        var started = arguments.Operands.Distinct()
            .Where(name => context.Send(new ScrubPool(name, arguments.Has('s'))).Errors.Length == 0)
            .ToList();
        foreach (var name in started.Where(_ => arguments.Has('w')))
            Wait(name, context);
    }

    private static void Wait(string name, CommandContext context)
    {
        while (context.Pools([name]) is [var pool])
        {
            if (pool.Health is PoolReport.Suspended or PoolReport.Unavailable)
            {
                context.Fail($"cannot scrub {name}: the pool is {pool.Health}: {pool.Problem}");
                return;
            }

            if (pool.Scan is not { Kind: ScanReport.Scrub, State: ScanReport.Running })
                return;

            Thread.Sleep(PollTime);
        }
    }
}
