using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolOfflineCommand() : Command(
    "pool offline", "POOL DISK...", "stop using a disk until it is brought online", "tank sdb")
{
    public override string UnsupportedOptions => "ft";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands is not [var pool, ..])
            throw new UsageException("missing pool name argument");

        foreach (var disk in arguments.OperandsFrom(1, "device"))
            context.Send(new OfflineDisk(pool, DiskOperands.Member(disk)));
    }
}
