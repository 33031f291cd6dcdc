// A client attaches under the lock, by the names of the last edit that has ended. So one that races a destroy is
// either counted before the bar comes down, or is refused.
using Uzvol.Engine;

namespace Uzvol.Server.Exports;

/// <summary>
/// A pool's exports: one for each volume, and for each snapshot that has a client or a device. Any thread may read it
/// or attach. The rest is for whoever holds the pool's turn.
/// </summary>
internal sealed class ExportTable
{
    private readonly Lock _lock = new();
    private readonly Dictionary<DatasetId, VolumeExport> _exports = [];
    private readonly HashSet<DatasetId> _barred = [];
    private readonly Pool _pool;
    private readonly int _loopCount;
    private volatile DatasetTree _datasets;

    public ExportTable(Pool pool, int loopCount)
    {
        (_pool, _loopCount, _datasets) = (pool, loopCount, pool.Datasets());
        Follow();
    }

    /// <summary>As of the last edit, so the figures for space may be old.</summary>
    public DatasetTree Datasets => _datasets;

    public SendClaims Sends { get; } = new();

    /// <summary>The volumes and their snapshots, whether they have an export yet or not.</summary>
    public IEnumerable<DatasetInfo> Offered => _datasets.Where(IsOffered);

    /// <summary>In order of creation.</summary>
    public IReadOnlyList<VolumeExport> All
    {
        get
        {
            lock (_lock)
                return [.. _exports.Values.OrderBy(export => export.Id.Value)];
        }
    }

    public VolumeExport? Find(DatasetId id)
    {
        lock (_lock)
            return _exports.GetValueOrDefault(id);
    }

    public ExportIdentity IdentityOf(DatasetInfo dataset) => ExportIdentity.Of(_pool, dataset);

    /// <summary>What a client would find, without making an export.</summary>
    public ExportTerms? TermsOf(string name) => _datasets.Find(name) is { } dataset && IsOffered(dataset)
        ? Find(dataset.Id)?.Terms ?? new(dataset.Shape!, IsReadOnly: true)
        : null;

    /// <summary>Counts a client in. Null if there is no such export, or it is barred.</summary>
    public VolumeExport? Attach(string name)
    {
        lock (_lock)
        {
            DropUnused();
            if (_datasets.Find(name) is not { } dataset || !IsOffered(dataset) || _barred.Contains(dataset.Id))
                return null;

            try
            {
                var export = Open(dataset);
                export.CountClients(+1);
                return export;
            }
            catch (PoolException)
            {
                // The checkpoint that was to destroy it has failed.
                return null;
            }
        }
    }

    /// <summary>An export that is kept until <see cref="VolumeExport.IsPinned"/> is cleared.</summary>
    public VolumeExport Pin(DatasetId id)
    {
        lock (_lock)
        {
            var export = Open(_datasets[id]);
            export.IsPinned = true;
            return export;
        }
    }

    /// <summary>Keeps clients from these until <see cref="Follow"/>, or else returns one that has a client.</summary>
    public VolumeExport? BarUnlessAttached(IReadOnlySet<DatasetId> ids)
    {
        lock (_lock)
        {
            var attached = _exports.Values.FirstOrDefault(export => export.HasClients && ids.Contains(export.Id));
            if (attached is null)
                _barred.UnionWith(ids);

            return attached;
        }
    }

    /// <summary>Takes up the pool's datasets as they are now, and lifts the bar.</summary>
    public void Follow()
    {
        var datasets = _pool.Datasets();
        lock (_lock)
        {
            _datasets = datasets;
            _barred.Clear();
            DropUnused();
            foreach (var (id, export) in _exports.ToList())
            {
                if (datasets.Find(id) is not { } dataset)
                    _exports.Remove(id);
                else if (IdentityOf(dataset) != export.Identity)
                    _exports[id] = new(dataset.Name, IdentityOf(dataset), _pool.Volume(id), export);
                else
                    export.Name = dataset.Name;
            }

            foreach (var volume in datasets.Where(dataset => dataset.Kind == DatasetKind.Volume && IsOffered(dataset)))
                Open(volume);
        }
    }

    /// <summary>Carries on the exports of an earlier opening that have lost nothing. Returns the others.</summary>
    public List<VolumeExport> Inherit(ExportTable earlier)
    {
        var stale = new List<VolumeExport>();
        foreach (var old in earlier.All)
        {
            if (_datasets.Find(old.Id) is not { } dataset || IdentityOf(dataset) != old.Identity)
            {
                stale.Add(old);
                continue;
            }

            (old.Name, old.Volume) = (dataset.Name, _pool.Volume(dataset.Id));
            lock (_lock)
                _exports[old.Id] = old;
        }

        return stale;
    }

    private static bool IsOffered(DatasetInfo dataset) => dataset is { Shape: not null, IsIncomplete: false };

    private VolumeExport Open(DatasetInfo dataset) => _exports.GetValueOrDefault(dataset.Id)
        ?? (_exports[dataset.Id] = new(dataset.Name, IdentityOf(dataset), _pool.Volume(dataset.Id), _loopCount));

    private void DropUnused()
    {
        foreach (var (id, export) in _exports)
        {
            if (export is { IsSnapshot: true, HasClients: false, IsPinned: false })
                _exports.Remove(id);
        }
    }
}
