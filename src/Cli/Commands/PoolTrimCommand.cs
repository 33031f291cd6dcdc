using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolTrimCommand() : Command(
    "pool trim", "[-c | -w] POOL [DISK]...", "hand a pool's free space back to its disks or files", "-w tank")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('c', null, "cancel the trim that is in progress"),
        new('w', null, "wait until the trim has ended"),
    ];

    public override string UnsupportedOptions => "adrs";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Has('c') && arguments.Has('w'))
            throw new UsageException("-c and -w options are mutually exclusive");

        if (arguments.Operands is not [var pool, ..])
            throw new UsageException("missing pool name argument");

        var started = arguments.Operands.Skip(1).Select(DiskOperands.Member).Distinct().DefaultIfEmpty()
            .Where(disk => context.Send(new TrimPool(pool, disk, arguments.Has('c'))).Errors.Length == 0)
            .ToList();
        if (arguments.Has('w'))
            started.ForEach(disk => context.Await(new AwaitTrim(pool, disk)));
    }
}
