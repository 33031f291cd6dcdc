// Each checkpoint works on a copy, and a command on a copy of that. Once it is durable, a catalog never changes.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>The datasets of a pool.</summary>
internal sealed class Catalog(Dictionary<DatasetId, Dataset> datasets, DatasetId nextId, SlotSize slotSize)
{
    public SlotSize SlotSize => slotSize;

    public DatasetId NextId { get; private set; } = nextId;

    /// <summary>Those that have come, changed or gone since the catalog was stored.</summary>
    public HashSet<DatasetId> Changed { get; private init; } = [];

    public IEnumerable<Dataset> All => datasets.Values;

    public IEnumerable<Dataset> Live => All.Where(dataset => dataset.Kind != DatasetKind.Remains);

    public IEnumerable<Dataset> Remains => All.Where(dataset => dataset.Kind == DatasetKind.Remains);

    public IEnumerable<Dataset> Volumes => All.Where(dataset => dataset.Kind == DatasetKind.Volume);

    /// <inheritdoc cref="Dataset.Receipt"/>
    public IEnumerable<Dataset> Partials => All.Where(dataset => dataset.Receipt is not null);

    /// <summary>The volume that has shrunk and is still being cut back. There is at most one.</summary>
    public Dataset? WithTail => Volumes.FirstOrDefault(volume => volume.Image!.HasTail);

    /// <summary>Whether space is on its way back.</summary>
    public bool IsFreeing => Remains.Any() || WithTail is not null;

    public Dataset this[DatasetId id] => datasets[id];

    public Dataset? Find(DatasetId? id) => id is null ? null : datasets.GetValueOrDefault(id.Value);

    /// <exception cref="PoolException">There is no such dataset.</exception>
    public Dataset Require(DatasetId id) => Find(id) is { Kind: not DatasetKind.Remains } dataset
        ? dataset
        : throw new PoolException(PoolError.NotFound, "dataset does not exist");

    public Catalog Copy() => new(new(datasets), NextId, slotSize) { Changed = [.. Changed] };

    public DatasetId TakeId()
    {
        NextId = new(checked(NextId.Value + 1));
        return new(NextId.Value - 1);
    }

    public void Put(Dataset dataset)
    {
        datasets[dataset.Id] = dataset;
        Changed.Add(dataset.Id);
    }

    public void Remove(DatasetId id)
    {
        datasets.Remove(id);
        Changed.Add(id);
    }

    /// <summary>The snapshots that it descends from, newest first: its own, then its origin and so on.</summary>
    public IEnumerable<Dataset> Ancestry(Dataset dataset)
    {
        for (Dataset? snapshot = Find(dataset.Previous); snapshot is not null; snapshot = Find(snapshot.Previous))
            yield return snapshot;
    }

    /// <summary>The txgs of <see cref="Ancestry"/>, oldest first.</summary>
    public long[] AncestryTxgs(Dataset dataset) => [.. Ancestry(dataset).Select(s => s.CreateTxg.Number).Reverse()];

    /// <summary>A head's own snapshots, newest first.</summary>
    public IEnumerable<Dataset> SnapshotsOf(Dataset head) => Ancestry(head).TakeWhile(s => s.Parent == head.Id);

    public Dataset? OriginOf(Dataset head) => Ancestry(head).FirstOrDefault(snapshot => snapshot.Parent != head.Id);

    /// <summary>The dataset and those above it, up to the root.</summary>
    public IEnumerable<Dataset> PathUpFrom(Dataset dataset)
    {
        for (Dataset? holder = dataset; holder is not null; holder = Find(holder.Parent))
            yield return holder;
    }

    public string? Inherited(Dataset dataset, string property) =>
        PathUpFrom(dataset).Select(holder => holder.Properties.GetValueOrDefault(property)).OfType<string>()
            .FirstOrDefault();

    /// <summary>What it references, and the snapshot before it does not. Negative only after a map was lost.</summary>
    public Usage WrittenBy(Dataset dataset) =>
        dataset.Referenced + dataset.Dead.Total - (Find(dataset.Previous)?.Referenced ?? default);

    /// <summary>All that a head's own snapshots have, beyond its origin.</summary>
    public Usage InSnapshotsOf(Dataset head) =>
        SnapshotsOf(head).Aggregate(default(Usage), (sum, snapshot) => sum + WrittenBy(snapshot));

    public Ownership OwnershipOf(VolumeImage image) => Find(image.Base) is { } below
        ? new(below.CreateTxg, Find(below.Image!.Base)?.CreateTxg ?? default, below.Image.FreedTo)
        : default;
}
