using Uzvol.Engine;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>The open disks of a pool. Each is closed, and so unlocked, once the pool has no more use for it.</summary>
internal sealed class HeldDisks
{
    private readonly Lock _lock = new();
    private readonly List<FileDisk> _held = [];
    private readonly PoolDevices _devices;
    private Task _closing = Task.CompletedTask;

    public HeldDisks(PoolDevices devices)
    {
        _devices = devices;
        devices.Changed += () => _ = AdoptAsync([]);
    }

    /// <summary>Takes over disks that the pool was offered. Ends when those not in use are closed.</summary>
    public Task AdoptAsync(IEnumerable<FileDisk> disks)
    {
        lock (_lock)
        {
            _held.AddRange(disks);
            var inUse = _devices.InUse;
            return Close(_held.FindAll(disk => !inUse.Contains(disk)));
        }
    }

    /// <summary>For when the pool has closed.</summary>
    public Task CloseAllAsync()
    {
        lock (_lock)
            return Close([.. _held]);
    }

    // Closing a block device can wait for it, which the pool's strand must not.
    private Task Close(List<FileDisk> disks)
    {
        _held.RemoveAll(disks.Contains);
        if (disks.Count > 0)
            _closing = Task.WhenAll(_closing, Blocking.Run(() => disks.ForEach(disk => disk.Dispose())));

        return _closing;
    }
}
