using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Pools;

/// <summary>
/// <c>pool clear</c>. Nothing in a suspended pool's memory can be trusted, so it is closed and opened again, as after
/// the server's death: a device carries on only if every write that it acknowledged is there.
/// </summary>
internal sealed class PoolRecovery(PoolTable pools, PoolDisks disks, DeviceManager devices, ILog log)
{
    public async Task<Reply> ClearAsync(ClearPool request)
    {
        using var turn = await pools.TakeTurnAsync(request.Name);
        var entry = pools.Named(request.Name);
        if (request.Disk is { } disk && !entry.Listing.Disks.Any(p => p == disk || Path.GetFileName(p) == disk))
            throw new RefusalException($"the pool has no disk '{disk}'; see 'uzvol pool status'");

        if (entry.Open?.Describe().Health == PoolHealth.Online)
        {
            entry.Open.ClearErrors();
            return Reply.Done;
        }

        await CloseAsync(entry.Open);
        var pool = await disks.OpenAsync(entry.Listing, disks.ReopeningProblem, new OpenOptions());
        var stale = entry.Open is null ? [] : pool.TakeExportsOf(entry.Open);
        pools.Put(pool);
        log.Write(LogSubsystem.Server, LogLevel.Notice, $"resumed pool '{pool.Name}'");
        return Reply.DoneWith([.. await devices.FailAsync(stale), .. await devices.AddAllAsync(pool)]);
    }

    private static async Task CloseAsync(OpenPool? suspended)
    {
        try
        {
            await (suspended?.CloseAsync(PoolState.Active) ?? Task.CompletedTask);
        }
        catch (PoolException)
        {
            // It can have no last checkpoint, or an earlier try has closed it. Its entry stays until one succeeds.
        }
    }
}
