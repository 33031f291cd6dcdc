using System.Collections.Concurrent;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Exports;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>A pool with its disk and an export for each volume. Any thread may read it; changes take turns.</summary>
internal sealed class OpenPool
{
    private readonly ConcurrentDictionary<DatasetId, VolumeExport> _volumes = [];
    private readonly Pool _pool;
    private readonly FileDisk _disk;
    private readonly int _loopCount;

    /// <summary>Takes over the pool and the disk.</summary>
    public OpenPool(Pool pool, FileDisk disk, int loopCount)
    {
        (_pool, _disk, _loopCount) = (pool, disk, loopCount);
        foreach (var dataset in pool.Datasets().Where(dataset => dataset.Kind == DatasetKind.Volume))
            Export(dataset);
    }

    public string Name => _pool.Name;

    public ListedPool Listing => new(_pool.Name, _pool.Guid, [_disk.Path]);

    /// <summary>In order of creation.</summary>
    public IReadOnlyList<VolumeExport> Volumes => [.. _volumes.Values.OrderBy(volume => volume.Id.Value)];

    public static string HealthOf(PoolStatus status) =>
        status.Health == PoolHealth.Online ? PoolReport.Online : PoolReport.Suspended;

    public IReadOnlyList<DatasetInfo> Datasets() => _pool.Datasets();

    public DatasetInfo? Find(string name) => Datasets().FirstOrDefault(dataset => dataset.Name == name);

    public VolumeExport? FindVolume(DatasetId id) => _volumes.GetValueOrDefault(id);

    public PoolStatus Describe() => _pool.Describe();

    public PoolReport Report()
    {
        var status = Describe();
        var vdevHealth = status.Health == PoolHealth.Online ? PoolReport.Online : PoolReport.Faulted;
        return new(
            Name,
            _pool.Guid,
            HealthOf(status),
            status.SuspensionCause,
            new PoolSpace(status.SizeBytes, status.AllocatedBytes),
            [
                .. status.Vdevs.Select(
                    v => new VdevReport(v.Path, vdevHealth, v.ReadErrors, v.WriteErrors, v.ChecksumErrors)),
            ],
            [.. status.DamagedVolumes]);
    }

    /// <summary>For a command to call before it takes devices away for a change that could not be written.</summary>
    public void RequireWritable()
    {
        if (Describe().Health != PoolHealth.Online)
            throw new RefusalException("pool I/O is currently suspended; mend the cause, then run 'uzvol pool clear'");
    }

    public async Task<VolumeExport> CreateVolumeAsync(
        DatasetInfo parent,
        string name,
        VolumeShape shape,
        Reservation reservation,
        Dictionary<string, string> properties)
    {
        DatasetId id = default;
        await _pool.EditAsync(draft =>
        {
            id = draft.CreateVolume(parent.Id, name[(parent.Name.Length + 1)..], shape);
            draft.SetReservation(id, reservation);
            foreach (var (property, value) in properties)
                draft.SetProperty(id, property, value);
        });
        return Export(_pool.Datasets()[id]);
    }

    /// <summary>The caller has stopped the dataset's I/O.</summary>
    public async Task DestroyAsync(DatasetId id)
    {
        await _pool.EditAsync(draft => draft.Destroy([id]));
        _volumes.TryRemove(id, out _);
    }

    public Task SetPropertiesAsync(DatasetId id, PropertyChanges changes) => _pool.EditAsync(draft =>
    {
        foreach (var (property, value) in changes.Stored)
            draft.SetProperty(id, property, value);
        if (changes.Reservation is { } reservation)
            draft.SetReservation(id, reservation);
    });

    public Task SyncAsync() => _pool.SyncAsync();

    public void ClearErrors() => _pool.ClearErrors();

    /// <summary>Carries on the exports of an earlier opening that have lost nothing. Returns the others.</summary>
    public List<VolumeExport> TakeExportsOf(OpenPool earlier)
    {
        var stale = new List<VolumeExport>();
        foreach (var old in earlier.Volumes)
        {
            if (FindVolume(old.Id) is { } fresh && (fresh.Continuity, fresh.Guid) == (old.Continuity, old.Guid))
                (old.Volume, _volumes[old.Id]) = (fresh.Volume, old);
            else
                stale.Add(old);
        }

        return stale;
    }

    /// <summary>The caller has stopped all I/O. The pool and its disk are closed even if this throws.</summary>
    public async Task CloseAsync(PoolState leaveAs)
    {
        using (_disk)
            await _pool.CloseAsync(leaveAs);
    }

    private VolumeExport Export(DatasetInfo dataset) =>
        _volumes[dataset.Id] = new(dataset.Name, _pool.Continuity, dataset.Guid, _pool.Volume(dataset.Id), _loopCount);
}
