using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Pools;

/// <summary>
/// <c>pool clear</c>. Nothing in a suspended pool's memory can be trusted, so it is closed and opened again, as after
/// the server's death: a device carries on only if every write that it acknowledged is there.
/// </summary>
internal sealed class PoolRecovery(
    PoolTable pools, PoolList list, PoolDisks disks, DiskCommands diskCommands, DeviceManager devices, ILog log)
{
    public async Task<Reply> ClearAsync(ClearPool request)
    {
        using var turn = await pools.TakeTurnAsync(request.Name);
        var entry = pools.Named(request.Name);
        if (entry.Open is { IsSuspended: false })
            return await diskCommands.ClearAsync(entry.Open, request.Disk);

        // The whole pool is opened again, whichever of its disks is named.
        if (request.Disk is { } disk && !entry.Listing.Disks.Any(p => p == disk || Path.GetFileName(p) == disk))
            _ = DiskNames.Find(entry.Open?.Describe() ?? throw new RefusalException("no such device in pool"), disk);

        await CloseAsync(entry.Open);
        var pool = await disks.ReopenAsync(entry.Listing);
        var stale = entry.Open is null ? [] : pool.TakeExportsOf(entry.Open);
        pools.Put(pool);
        log.Write(LogSubsystem.Server, LogLevel.Notice, $"resumed pool '{pool.Name}'");
        var warnings = await list.TryUpdateAsync(pool.Listing);
        return Reply.DoneWith([.. warnings, .. await devices.FailAsync(stale), .. await devices.AddAllAsync(pool)]);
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
