using Uzvol.Engine.Datasets;
using Uzvol.Engine.Sharing;

namespace Uzvol.Engine.Editing;

/// <summary>A catalog that is being edited, with the indexes that keep each step from searching all of it.</summary>
internal sealed class IndexedCatalog
{
    private readonly Catalog _catalog;
    private readonly HashSet<(DatasetId? Parent, char Separator, string Name)> _names = [];
    private readonly Dictionary<DatasetId, HashSet<DatasetId>> _dependents = [];
    private readonly HashSet<DatasetId> _withJoinedDeadSpace = [];

    public IndexedCatalog(Catalog catalog)
    {
        _catalog = catalog;
        foreach (Dataset dataset in catalog.Live)
            Index(dataset);
    }

    public Dataset this[DatasetId id] => _catalog[id];

    public Dataset? Find(DatasetId? id) => _catalog.Find(id);

    public Dataset Require(DatasetId id) => _catalog.Require(id);

    public Dataset? OriginOf(Dataset head) => _catalog.OriginOf(head);

    public IEnumerable<Dataset> PathUpFrom(Dataset dataset) => _catalog.PathUpFrom(dataset);

    public DatasetId TakeId() => _catalog.TakeId();

    public bool IsTaken(DatasetId parent, char separator, string name) => _names.Contains((parent, separator, name));

    /// <summary>Those whose parent or previous snapshot it is.</summary>
    public IEnumerable<Dataset> DependentsOf(DatasetId id) =>
        (_dependents.GetValueOrDefault(id) ?? []).Select(dependent => _catalog[dependent]);

    public Dataset? PartialOf(DatasetId id) =>
        DependentsOf(id).FirstOrDefault(other => other.Receipt is not null && other.Parent == id);

    public List<Dataset> BookmarksOf(DatasetId id) =>
        [.. DependentsOf(id).Where(other => other.Kind == DatasetKind.Bookmark)];

    public void Put(Dataset dataset)
    {
        Unindex(dataset.Id);
        _catalog.Put(dataset);
        Index(dataset);
    }

    /// <summary>Replaces one whose dead space has been joined with that of a snapshot that is gone.</summary>
    public void PutJoined(Dataset dataset)
    {
        Put(dataset);
        _withJoinedDeadSpace.Add(dataset.Id);
    }

    public void Remove(Dataset dataset)
    {
        Forget(dataset.Id);
        Abandon(dataset);
    }

    /// <summary>Removes one whose map another has taken over.</summary>
    public void Forget(DatasetId id)
    {
        Unindex(id);
        _catalog.Remove(id);
    }

    /// <summary>
    /// Leaves a dataset's map to be freed. A snapshot's keeps its id, as it is the base of the next. A volume's takes
    /// a new one, so that every base has a lower id than what rests on it.
    /// </summary>
    public void Abandon(Dataset dataset)
    {
        if (dataset.Image is not { } image)
            return;
        _catalog.Put(new Dataset
        {
            Id = dataset.IsHead ? TakeId() : dataset.Id,
            Kind = DatasetKind.Remains,
            CreateTxg = dataset.CreateTxg,
            Image = image with { Key = null, Dead = DeadSpace.None },
        });
    }

    /// <summary>Leaves dead space with no more entries than there are snapshots.</summary>
    public Catalog Finish()
    {
        foreach (var family in _withJoinedDeadSpace.Select(id => Find(id)).OfType<Dataset>()
            .Where(dataset => dataset.Kind != DatasetKind.Remains)
            .GroupBy(dataset => dataset.IsHead ? dataset.Id : dataset.Parent!.Value).ToList())
        {
            long[] snapshots = _catalog.AncestryTxgs(_catalog[family.Key]);
            foreach (Dataset dataset in family)
            {
                DeadSpace dead = new DeadTally(snapshots).Add(dataset.Dead).Sum;
                _catalog.Put(dataset with { Image = dataset.Image! with { Dead = dead } });
            }
        }
        return _catalog;
    }

    private void Index(Dataset dataset)
    {
        _names.Add((dataset.Parent, dataset.Separator, dataset.Name));
        foreach (DatasetId? link in (ReadOnlySpan<DatasetId?>)[dataset.Parent, dataset.Previous])
        {
            if (link is { } id && !_dependents.TryAdd(id, [dataset.Id]))
                _dependents[id].Add(dataset.Id);
        }
    }

    private void Unindex(DatasetId id)
    {
        if (Find(id) is not { } old)
            return;
        _names.Remove((old.Parent, old.Separator, old.Name));
        foreach (DatasetId? link in (ReadOnlySpan<DatasetId?>)[old.Parent, old.Previous])
        {
            if (link is { } target)
                _dependents[target].Remove(id);
        }
    }
}
