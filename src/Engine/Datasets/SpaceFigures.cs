using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>Works out every dataset's figures of space from a catalog.</summary>
internal sealed class SpaceFigures
{
    private readonly Catalog _catalog;
    private readonly IReadOnlySet<DatasetId> _changing;
    private readonly ILookup<DatasetId?, Dataset> _children;
    private readonly Dictionary<DatasetId, DatasetSpace> _figures = [];

    /// <inheritdoc cref="DatasetTree(string, Catalog, AllocatedSize, IReadOnlySet{DatasetId})"/>
    public SpaceFigures(Catalog catalog, AllocatedSize available, IReadOnlySet<DatasetId> changing)
    {
        (_catalog, _changing) = (catalog, changing);
        _children = catalog.All.Where(dataset => dataset.IsHead).ToLookup(dataset => dataset.Parent);
        AddUp(catalog[DatasetId.Root]);
        HandDown(catalog[DatasetId.Root], catalog.SlotSize.BytesOf(available));
    }

    public DatasetSpace this[DatasetId id] => _figures[id];

    private DatasetSpace AddUp(Dataset head)
    {
        DatasetSpace[] children = [.. _children[head.Id].Select(AddUp)];
        Txg originTxg = _catalog.OriginOf(head)?.CreateTxg ?? default;
        Usage written = _catalog.WrittenBy(head), stored = written + _catalog.InSnapshotsOf(head);
        Usage bySnapshots = default;
        Dataset next = head;
        foreach (Dataset snapshot in _catalog.SnapshotsOf(head))
        {
            bySnapshots += next.Dead.After(originTxg);
            Usage unique = next.Dead.After(_catalog.Find(snapshot.Previous)?.CreateTxg ?? default);

            // Tools destroy a snapshot that uses nothing, and a change that awaits its checkpoint may end that.
            bool mayBeUnique = _changing.Contains(next.Id) && snapshot.Referenced != default;
            _figures[snapshot.Id] = Of(snapshot, unique) with
            {
                UsedBytes = Math.Max(BytesOf(unique), mayBeUnique ? Page.Bytes : 0),
            };
            next = snapshot;
        }

        DatasetSpace own = Of(head, stored);
        long byChildren = children.Sum(child => child.UsedBytes);
        long reserved = _catalog.SlotSize.BytesOf(head.ReservedIn(_catalog.SlotSize));
        long byReservation = Math.Max(0, reserved - own.WrittenBytes);
        return _figures[head.Id] = own with
        {
            UsedBytes = BytesOf(stored) + byChildren + byReservation,
            UsedByDatasetBytes = Math.Max(0, BytesOf(stored - bySnapshots)),
            UsedBySnapshotsBytes = BytesOf(bySnapshots),
            UsedByChildrenBytes = byChildren,
            UsedByReservationBytes = byReservation,
            ReservationBytes = reserved,
            StoredBytes = own.StoredBytes + children.Sum(child => child.StoredBytes),
            LogicalUsedBytes = own.LogicalUsedBytes + children.Sum(child => child.LogicalUsedBytes),
            PhysicalUsedBytes = own.PhysicalUsedBytes + children.Sum(child => child.PhysicalUsedBytes),
        };
    }

    private DatasetSpace Of(Dataset dataset, Usage stored) => new()
    {
        ReferencedBytes = BytesOf(dataset.Referenced),
        LogicalReferencedBytes = dataset.Referenced.LogicalBytes,
        WrittenBytes = Math.Max(0, BytesOf(_catalog.WrittenBy(dataset))),
        StoredBytes = BytesOf(stored),
        LogicalUsedBytes = stored.LogicalBytes,
        PhysicalUsedBytes = stored.PhysicalBytes,
        PhysicalReferencedBytes = dataset.Referenced.PhysicalBytes,
    };

    private long BytesOf(Usage usage) => _catalog.SlotSize.BytesOf(usage.Allocated);

    private void HandDown(Dataset head, long availableBytes)
    {
        DatasetSpace space = _figures[head.Id];
        if (head.QuotaBytes > 0)
            availableBytes = Math.Clamp(head.QuotaBytes - space.UsedBytes, 0, availableBytes);
        _figures[head.Id] = space with { AvailableBytes = availableBytes + space.UsedByReservationBytes };
        foreach (Dataset child in _children[head.Id])
            HandDown(child, availableBytes);
    }
}
