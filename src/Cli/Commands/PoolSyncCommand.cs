using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolSyncCommand() : Command(
    "pool sync", "[POOL]...", "write a checkpoint and wait for it", "tank")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var pools = context.Pools(arguments.Operands);
        foreach (var pool in pools.Where(pool => pool.Space is not null || arguments.Operands.Count > 0))
            context.Send(new SyncPool(pool.Name));
    }
}
