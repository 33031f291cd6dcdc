using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolClearCommand() : Command(
    "pool clear", "POOL [DISK]", "forget a pool's errors, take back its lost disks, or resume it", "tank")
{
    public override string UnsupportedOptions => "FnX";

    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(arguments.Operands switch
        {
            [] => throw new UsageException("missing pool name"),
            [var pool] => new ClearPool(pool, null),
            [var pool, var disk] => new ClearPool(pool, DiskOperands.Member(disk)),
            _ => throw new UsageException("too many arguments"),
        });
}
