// Only the strand changes the catalog, and so only other threads need the lock to read it.
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>The datasets of a pool.</summary>
internal sealed class Catalog
{
    private const string SyncProperty = "sync";

    private readonly Lock _lock = new();
    private readonly Dictionary<DatasetId, Dataset> _datasets = [];
    private readonly List<Dataset> _destroyed = [];

    public CatalogFile File { get; } = new();

    public DatasetId NextId { get; private set; } = DatasetId.Root;

    /// <summary>Volumes whose space is still being freed, oldest first.</summary>
    public IReadOnlyList<Dataset> Destroyed => _destroyed;

    /// <summary>From the strand.</summary>
    public IEnumerable<Dataset> All => _datasets.Values;

    /// <summary>From the strand: destroyed ones too.</summary>
    public IEnumerable<VolumeState> Volumes => All.Select(dataset => dataset.Volume).OfType<VolumeState>();

    public async Task LoadAsync(MetaReader reader, MetaRoot root, DatasetId nextId)
    {
        List<Dataset> datasets = await File.LoadAsync(reader, root);
        NextId = nextId;
        var check = new FieldReader([], "the dataset catalog");
        foreach (Dataset dataset in datasets)
            check.Require(dataset.Id.Value < nextId.Value && _datasets.TryAdd(dataset.Id, dataset));
        check.Require(Find(DatasetId.Root) is { Parent: null, Kind: DatasetKind.Filesystem });
        foreach (Dataset dataset in datasets)
            check.Require(dataset.IsDestroyed || LeadsToRoot(dataset));
        _destroyed.AddRange(datasets.Where(dataset => dataset.IsDestroyed));
        ApplyProperties();
    }

    /// <summary>From the strand.</summary>
    public Dataset? Find(DatasetId id) => _datasets.GetValueOrDefault(id);

    /// <summary>From any thread.</summary>
    /// <exception cref="PoolException">There is no such dataset.</exception>
    public Dataset Listed(DatasetId id)
    {
        lock (_lock)
        {
            return Find(id) is { IsListed: true } dataset
                ? dataset
                : throw new PoolException(PoolError.NotFound, "dataset does not exist");
        }
    }

    /// <summary>From any thread: the listed datasets by id.</summary>
    public List<Dataset> List()
    {
        lock (_lock)
            return [.. _datasets.Values.Where(dataset => dataset.IsListed).OrderBy(dataset => dataset.Id.Value)];
    }

    public void Add(Dataset dataset)
    {
        lock (_lock)
            _datasets.Add(dataset.Id, dataset);
        NextId = new(checked(dataset.Id.Value + 1));
        File.Touch(dataset.Id);
        ApplyProperties(dataset);
    }

    public void MarkDestroyed(Dataset dataset)
    {
        dataset.IsDestroyed = true;
        _destroyed.Add(dataset);
        File.Touch(dataset.Id);
    }

    public void Remove(Dataset dataset)
    {
        lock (_lock)
            _datasets.Remove(dataset.Id);
        _destroyed.Remove(dataset);
        File.Touch(dataset.Id);
    }

    /// <summary>Gives every volume what it has set or inherited.</summary>
    public void ApplyProperties()
    {
        foreach (Dataset dataset in All.Where(dataset => !dataset.IsDestroyed))
            ApplyProperties(dataset);
    }

    private void ApplyProperties(Dataset dataset) => dataset.Volume?.Sync = Inherited(dataset, SyncProperty) switch
    {
        "always" => SyncMode.Always,
        "disabled" => SyncMode.Disabled,
        _ => SyncMode.Standard,
    };

    private string? Inherited(Dataset dataset, string property) =>
        dataset.Properties.GetValueOrDefault(property)
        ?? (dataset.Parent is { } parent ? Inherited(_datasets[parent], property) : null);

    private bool LeadsToRoot(Dataset dataset)
    {
        // Names are at most 255 characters, which bounds the depth.
        for (int depth = 0; depth < 128 && dataset.Parent is { } id; depth++)
        {
            if (Find(id) is not { Kind: DatasetKind.Filesystem } parent)
                return false;
            dataset = parent;
        }
        return dataset.Id == DatasetId.Root;
    }
}
