using Uzvol.Engine;
using Uzvol.Server.Devices;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Pools;

/// <summary>
/// Opens the listed pools when the server starts, and closes them when it stops. No command runs meanwhile.
/// </summary>
internal sealed class PoolLifetime(PoolTable pools, PoolList list, PoolDisks disks, DeviceManager devices, ILog log)
{
    // A killed server's disks stay locked until the kernel has ended its writes.
    private static readonly TimeSpan LockWait = TimeSpan.FromSeconds(10);

    public async Task OpenAllAsync(CancellationToken stopping)
    {
        await Task.WhenAll(list.Pools.Select(OpenAsync));

        // Only now that no stale link is left may a device's number be used again.
        await devices.FailWaitingAsync();
        foreach (var pool in pools.Open)
            await devices.AddAllAsync(pool, stopping);
    }

    /// <summary>Returns whether every pool that was healthy has had its last checkpoint.</summary>
    public async Task<bool> CloseAllAsync(Lazy<bool> isLastServer) =>
        (await Task.WhenAll(pools.Open.Select(pool => CloseAsync(pool, isLastServer)))).All(closed => closed);

    private async Task OpenAsync(ListedPool listing)
    {
        try
        {
            var pool = await disks.ReopenAsync(listing, LockWait);
            var paths = string.Join(", ", pool.Listing.Disks);
            pools.Put(pool);
            log.Write(LogSubsystem.Server, LogLevel.Notice, $"opened pool '{pool.Name}' on {paths}");
            await RelistAsync(pool);
        }
        catch (Exception error)
        {
            // Not even a bug that one pool brings out may keep the others closed.
            var reason = RefusalException.ReasonIn(error) ?? $"internal error: {error}";
            pools.PutUnavailable(listing, reason);
            log.Write(LogSubsystem.Server, LogLevel.Error, $"cannot open pool '{listing.Name}': {reason}");
        }

        await devices.TakeOverAsync(listing.Name, pools.Find(listing.Name)!.Open);
    }

    private async Task RelistAsync(OpenPool pool)
    {
        foreach (var warning in await list.TryUpdateAsync(pool.Listing))
            log.Write(LogSubsystem.Server, LogLevel.Warning, warning);
    }

    private async Task<bool> CloseAsync(OpenPool pool, Lazy<bool> isLastServer)
    {
        var wasSuspended = pool.IsSuspended;
        await RelistAsync(pool);
        await devices.ReleaseAsync(pool, isLastServer);
        pools.Remove(pool.Name);
        try
        {
            await pool.CloseAsync(PoolState.Active);
            await RelistAsync(pool);
            return true;
        }
        catch (PoolException error)
        {
            log.Write(
                LogSubsystem.Server,
                LogLevel.Error,
                $"closed '{pool.Name}' without a last checkpoint: {error.Message}");
            return wasSuspended;
        }
    }
}
