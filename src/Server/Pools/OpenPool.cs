using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Streams;
using Uzvol.Server.Datasets;
using Uzvol.Server.Exports;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>A pool with its disk and its exports. Any thread may read it; changes take turns.</summary>
internal sealed class OpenPool
{
    private readonly Pool _pool;
    private readonly FileDisk _disk;

    /// <summary>Takes over the pool and the disk.</summary>
    public OpenPool(Pool pool, FileDisk disk, int loopCount) =>
        (_pool, _disk, Exports) = (pool, disk, new ExportTable(pool, loopCount));

    public ExportTable Exports { get; }

    public string Name => _pool.Name;

    public ListedPool Listing => new(_pool.Name, _pool.Guid, [_disk.Path]);

    /// <summary>In order of creation, and without snapshots.</summary>
    public IReadOnlyList<VolumeExport> Volumes => [.. Exports.All.Where(export => !export.IsSnapshot)];

    /// <inheritdoc cref="Pool.HasUnsettledSnapshots"/>
    public bool HasUnsettledSnapshots => _pool.HasUnsettledSnapshots;

    public PoolStreams Streams => _pool.Streams;

    public Scanner Scans => _pool.Scans;

    public DatasetTree Datasets() => _pool.Datasets();

    public DatasetInfo? Find(string name) => Datasets().Find(name);

    /// <summary>A snapshot has one only while it has a client or a device.</summary>
    public VolumeExport? FindVolume(DatasetId id) => Exports.Find(id);

    public PoolStatus Describe() => _pool.Describe();

    /// <summary>For a command to call before it takes devices away for a change that could not be written.</summary>
    public void RequireWritable()
    {
        if (Describe().Health != PoolHealth.Online)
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

    public void ClearErrors() => _pool.ClearErrors();

    /// <inheritdoc cref="ExportTable.Inherit"/>
    public List<VolumeExport> TakeExportsOf(OpenPool earlier) => Exports.Inherit(earlier.Exports);

    /// <summary>The caller has stopped all I/O. The pool and its disk are closed even if this throws.</summary>
    public async Task CloseAsync(PoolState leaveAs)
    {
        using (_disk)
            await _pool.CloseAsync(leaveAs);
    }
}
