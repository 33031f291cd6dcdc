using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolOnlineCommand() : Command(
    "pool online", "[-w] POOL DISK...", "use a disk again, and give it what it has missed", "tank sdb")
{
    public override IReadOnlyList<Option> Options => [DiskOperands.Wait];

    public override string UnsupportedOptions => "e";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands is not [var pool, ..])
            throw new UsageException("missing pool name argument");

        foreach (var disk in arguments.OperandsFrom(1, "device"))
            context.Send(new OnlineDisk(pool, DiskOperands.Member(disk)));

        if (arguments.Has('w') && !context.HasFailed)
            context.Await(new AwaitResilver(pool));
    }
}
