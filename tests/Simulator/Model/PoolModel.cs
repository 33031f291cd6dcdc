using Uzvol.Engine;

namespace Uzvol.Simulator.Model;

/// <summary>What a filesystem, volume or snapshot should be. No two ever have the same last name.</summary>
internal sealed class DatasetModel(DatasetKind kind, DatasetModel? parent, string lastName)
{
    public DatasetKind Kind => kind;

    public DatasetModel? Parent { get; set; } = parent;

    public string LastName { get; set; } = lastName;

    public string Name => Parent is null ? LastName : $"{Parent.Name}{(IsSnapshot ? '@' : '/')}{LastName}";

    public bool IsSnapshot => kind == DatasetKind.Snapshot;

    public DatasetModel Head => IsSnapshot ? Parent! : this;

    /// <summary>The snapshot before it, or its origin.</summary>
    public DatasetModel? Previous { get; set; }

    public VolumeModel? Content { get; set; }

    public SortedSet<string> Holds { get; } = [];

    public bool IsDeferred { get; set; }

    public long QuotaBytes { get; set; }

    /// <summary>Null until the pool has first shown it.</summary>
    public ulong? Guid { get; set; }

    /// <summary>The snapshots that it descends from, newest first.</summary>
    public IEnumerable<DatasetModel> Ancestry => Previous is null ? [] : Previous.Ancestry.Prepend(Previous);

    public IEnumerable<DatasetModel> Snapshots => Ancestry.TakeWhile(snapshot => snapshot.Parent == this);

    public DatasetModel? Origin => IsSnapshot ? null : Ancestry.FirstOrDefault(snapshot => snapshot.Parent != this);

    public bool IsWithin(DatasetModel other) => this == other || Parent?.IsWithin(other) == true;
}

/// <summary>The datasets that a pool should have.</summary>
internal sealed class PoolModel
{
    private readonly List<DatasetModel> _all = [new(DatasetKind.Filesystem, parent: null, "tank")];

    public IReadOnlyList<DatasetModel> All => _all;

    public DatasetModel Root => _all[0];

    public IEnumerable<VolumeModel> Contents => _all.Select(dataset => dataset.Content).OfType<VolumeModel>();

    public List<DatasetModel> OfKind(DatasetKind kind) => _all.FindAll(dataset => dataset.Kind == kind);

    public void Add(DatasetModel dataset) => _all.Add(dataset);

    public IEnumerable<DatasetModel> ClonesOf(DatasetModel snapshot) => _all.Where(head => head.Origin == snapshot);

    /// <summary>The version of the snapshot's own dataset that comes after it.</summary>
    public DatasetModel After(DatasetModel snapshot) =>
        _all.Single(next => next.Previous == snapshot && next.Head == snapshot.Head);

    /// <summary>These, and all that must go with them.</summary>
    public List<DatasetModel> WithDependents(IEnumerable<DatasetModel> datasets)
    {
        List<DatasetModel> found = [.. datasets];
        for (int i = 0; i < found.Count; i++)
        {
            DatasetModel above = found[i];
            found.AddRange([.. _all.Where(other => other.Parent == above || other.Origin == above).Except(found)]);
        }
        return found;
    }

    public void Remove(IEnumerable<DatasetModel> datasets)
    {
        foreach (DatasetModel gone in datasets)
        {
            _all.Remove(gone);
            foreach (DatasetModel next in _all.Where(next => next.Previous == gone))
                next.Previous = gone.Previous;
        }
    }

    public void RemoveDeferred() =>
        Remove(_all.FindAll(snapshot => snapshot is { IsDeferred: true, Holds.Count: 0 } && !ClonesOf(snapshot).Any()));
}
