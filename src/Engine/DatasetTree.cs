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
        Dictionary<DatasetId, PartialReceive> partials = catalog.Partials.ToDictionary(
            partial => partial.Parent!.Value,
            partial => new PartialReceive(partial.Id, partial.Previous, partial.Receipt!));
        _all = [.. catalog.Live.Where(d => d.Receipt is null).OrderBy(d => d.Id.Value).Select(Describe)];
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
                Space = dataset.Kind == DatasetKind.Bookmark ? new() : figures[dataset.Id],
                QuotaBytes = dataset.QuotaBytes,
                Reservation = dataset.Reservation,
                Properties = dataset.Properties,
                Received = dataset.Received,
                Partial = partials.GetValueOrDefault(dataset.Id),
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

    /// <summary>In the order of their snapshots.</summary>
    public IEnumerable<DatasetInfo> BookmarksOf(DatasetId id) =>
        _members[id].Where(member => member.Kind == DatasetKind.Bookmark).OrderBy(member => member.CreateTxg);

    public IEnumerable<DatasetInfo> ClonesOf(DatasetId snapshot) => _clones[snapshot];

    /// <summary>Whether a snapshot or bookmark is in another snapshot's past, its origins' included.</summary>
    public bool Precedes(DatasetInfo earlier, DatasetInfo snapshot)
    {
        // A snapshot that has been received again is newer than the bookmark of its first copy.
        if (earlier.Guid == snapshot.Guid)
            return false;
        long txgMax = snapshot.CreateTxg - 1;
        while (snapshot.Parent != earlier.Parent)
        {
            if (this[snapshot.Parent!.Value].Origin is not { } origin)
                return false;
            (snapshot, txgMax) = (this[origin], this[origin].CreateTxg);
        }
        return earlier.Kind is DatasetKind.Snapshot or DatasetKind.Bookmark && earlier.CreateTxg <= txgMax;
    }

    /// <summary>Whether a filesystem or volume differs from one of its snapshots.</summary>
    public bool HasChangedSince(DatasetId id, DatasetId snapshot) => !_catalog[id].HasContentsOf(_catalog[snapshot]);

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
        return Math.Max(0, _catalog.SlotSize.BytesOf((_catalog[id].Referenced - kept).Allocated));
    }

    public IEnumerator<DatasetInfo> GetEnumerator() => _all.AsEnumerable().GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
