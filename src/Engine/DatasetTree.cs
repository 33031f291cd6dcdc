using System.Collections;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine;

/// <summary>A pool's datasets at one moment, in order of id, so with the root first. It never changes.</summary>
internal sealed class DatasetTree : IReadOnlyList<DatasetInfo>
{
    private readonly Catalog _catalog;
    private readonly Dictionary<DatasetId, DatasetInfo> _byId = [];
    private readonly Dictionary<string, DatasetInfo> _byName = [];
    private readonly DatasetInfo[] _all;
    private readonly ILookup<DatasetId?, DatasetInfo> _members;
    private readonly ILookup<DatasetId?, DatasetInfo> _clones;

    /// <param name="poolName">The name of the root.</param>
    /// <param name="catalog">One that will not change.</param>
    /// <param name="available">What the pool has left.</param>
    /// <param name="changing">The volumes with changes that the catalog lacks.</param>
    internal DatasetTree(string poolName, Catalog catalog, AllocatedSize available, IReadOnlySet<DatasetId> changing)
    {
        _catalog = catalog;
        var figures = new SpaceFigures(catalog, available, changing);
        _all = [.. catalog.Live.OrderBy(dataset => dataset.Id.Value).Select(Describe)];
        _members = _all.ToLookup(dataset => dataset.Parent);
        _clones = _all.Where(dataset => dataset.Origin is not null).ToLookup(dataset => dataset.Origin);

        DatasetInfo Describe(Dataset dataset)
        {
            if (_byId.TryGetValue(dataset.Id, out DatasetInfo? known))
                return known;
            string name = dataset.Parent is { } parent
                ? $"{Describe(catalog[parent]).Name}{dataset.Separator}{dataset.Name}"
                : poolName;
            return _byName[name] = _byId[dataset.Id] = new()
            {
                Id = dataset.Id,
                Parent = dataset.Parent,
                Name = name,
                Kind = dataset.Kind,
                Guid = dataset.Guid,
                Creation = dataset.Creation,
                CreateTxg = dataset.CreateTxg.Number,
                Shape = dataset.Image?.Shape,
                Incarnation = dataset.Image?.Key,
                Origin = dataset.IsHead ? catalog.OriginOf(dataset)?.Id : null,
                Space = figures[dataset.Id],
                QuotaBytes = dataset.QuotaBytes,
                Reservation = dataset.Reservation,
                Properties = dataset.Properties,
                Holds = dataset.Holds,
                IsDeferred = dataset.IsDeferred,
            };
        }
    }

    /// <summary>What it was made from.</summary>
    internal Catalog Catalog => _catalog;

    public int Count => _all.Length;

    public DatasetInfo this[int index] => _all[index];

    public DatasetInfo this[DatasetId id] => _byId[id];

    public DatasetInfo? Find(string name) => _byName.GetValueOrDefault(name);

    public DatasetInfo? Find(DatasetId id) => _byId.GetValueOrDefault(id);

    /// <summary>The filesystems and volumes in a filesystem.</summary>
    public IEnumerable<DatasetInfo> ChildrenOf(DatasetId id) =>
        _members[id].Where(member => member.Kind is DatasetKind.Filesystem or DatasetKind.Volume);

    /// <summary>Oldest first.</summary>
    public IEnumerable<DatasetInfo> SnapshotsOf(DatasetId id) =>
        _members[id].Where(member => member.Kind == DatasetKind.Snapshot);

    public IEnumerable<DatasetInfo> ClonesOf(DatasetId snapshot) => _clones[snapshot];

    /// <summary>What a dataset references and an earlier snapshot does not. Null if it has no such ancestor.</summary>
    public long? WrittenBytesSince(DatasetId id, DatasetId snapshot)
    {
        Dataset since = _catalog[snapshot];
        Usage kept = since.Referenced;
        for (Dataset? later = _catalog[id]; later?.Id != snapshot; later = _catalog.Find(later.Previous))
        {
            if (later is null)
                return null;
            kept -= later.Dead.Total - later.Dead.After(since.CreateTxg);
        }
        return Math.Max(0, (_catalog[id].Referenced - kept).Allocated.Bytes);
    }

    public IEnumerator<DatasetInfo> GetEnumerator() => _all.AsEnumerable().GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
