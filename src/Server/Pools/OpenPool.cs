using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Trimming;
using Uzvol.Server.Datasets;
using Uzvol.Server.Exports;

namespace Uzvol.Server.Pools;

/// <summary>A pool with its disks and its exports. Any thread may read it; changes take turns.</summary>
internal sealed class OpenPool
{
    private readonly Pool _pool;
    private readonly HeldDisks _disks;
    private readonly Lock _listingLock = new();
    private volatile ListedPool _listing;

    private OpenPool(Pool pool, int loopCount)
    {
        (_pool, _disks, Exports) = (pool, new HeldDisks(pool.Devices), new ExportTable(pool, loopCount));
        _listing = new(pool.Name, pool.Guid, []);
        pool.Devices.Changed += Relist;
        Relist();
    }

    /// <summary>Raised when a disk has come or gone. It must not block.</summary>
    public event Action? DisksChanged
    {
        add => _pool.Devices.Changed += value;
        remove => _pool.Devices.Changed -= value;
    }

    public ExportTable Exports { get; }

    public string Name => _pool.Name;

    /// <summary>With the paths at which its disks were last seen, whether or not they are there.</summary>
    public ListedPool Listing => _listing with { Txg = _pool.Txg.Number };

    public bool IsSuspended => Describe().Health == PoolHealth.Suspended;

    /// <summary>In order of creation, and without snapshots.</summary>
    public IReadOnlyList<VolumeExport> Volumes => [.. Exports.All.Where(export => !export.IsSnapshot)];

    /// <inheritdoc cref="Pool.HasUnsettledSnapshots"/>
    public bool HasUnsettledSnapshots => _pool.HasUnsettledSnapshots;

    public PoolStreams Streams => _pool.Streams;

    public Scanner Scans => _pool.Scans;

    public Trimmer Trims => _pool.Trims;

    /// <summary>For vetting a change. To make one, use <see cref="ChangeDisksAsync"/>.</summary>
    public PoolDevices Devices => _pool.Devices;

    /// <summary>Takes over the pool and the disks.</summary>
    public static async Task<OpenPool> TakeOverAsync(Pool pool, DiskBundle disks, int loopCount)
    {
        var open = new OpenPool(pool, loopCount);
        await open._disks.AdoptAsync(disks.HandOver());
        return open;
    }

    public DatasetTree Datasets() => _pool.Datasets();

    public DatasetInfo? Find(string name) => Datasets().Find(name);

    /// <summary>A snapshot has one only while it has a client or a device.</summary>
    public VolumeExport? FindVolume(DatasetId id) => Exports.Find(id);

    public PoolStatus Describe() => _pool.Describe();

    /// <summary>For a command to call before it takes devices away for a change that could not be written.</summary>
    public void RequireWritable()
    {
        if (IsSuspended)
            throw new RefusalException("pool I/O is currently suspended; mend the cause, then run 'uzvol pool clear'");
    }

    /// <inheritdoc cref="Pool.Preview"/>
    public DatasetTree Preview(Action<CatalogDraft> edit) => _pool.Preview(edit);

    /// <summary>Leaves devices and users out of account, so commands go through the DatasetEditor.</summary>
    public async Task EditAsync(Action<CatalogDraft> edit)
    {
        try
        {
            await _pool.EditAsync(edit);
        }
        finally
        {
            Exports.Follow();
        }
    }

    public Task SetPropertiesAsync(DatasetId id, PropertyChanges changes) =>
        EditAsync(draft => changes.ApplyTo(draft, id));

    public Task SyncAsync() => _pool.SyncAsync();

    public void ClearErrors(ulong? diskGuid) => _pool.ClearErrors(diskGuid);

    /// <summary>Takes over the disks that the change offers to the pool, even if it fails.</summary>
    public async Task ChangeDisksAsync(Func<PoolDevices, Task> change, DiskBundle? offered = null)
    {
        try
        {
            await change(_pool.Devices);
        }
        finally
        {
            Relist();
            await _disks.AdoptAsync(offered?.HandOver() ?? []);
        }
    }

    /// <summary>Ends when the disks that have failed or been replaced so far are closed.</summary>
    public Task ReleaseDepartedAsync() => ChangeDisksAsync(_ => _pool.SyncAsync());

    /// <inheritdoc cref="ExportTable.Inherit"/>
    public List<VolumeExport> TakeExportsOf(OpenPool earlier) => Exports.Inherit(earlier.Exports);

    /// <summary>The caller has stopped all I/O. The pool and its disks are closed even if this throws.</summary>
    public async Task CloseAsync(PoolState leaveAs)
    {
        try
        {
            await _pool.CloseAsync(leaveAs);
        }
        finally
        {
            await _disks.CloseAllAsync();
        }
    }

    private void Relist()
    {
        lock (_listingLock)
        {
            // A detachment that has ended in a suspension may be on no disk, and the pool may need the one that left.
            var paths = Describe().Disks.Select(disk => disk.Path).Union(IsSuspended ? _listing.Disks : []);
            _listing = _listing with { Disks = [.. paths] };
        }
    }
}
