// Only the strand adds or removes a volume. A snapshot gets its state when it is first opened, on any thread.
using Uzvol.Engine.Maps;

namespace Uzvol.Engine.Datasets;

/// <summary>The states of a pool's volumes, and of the snapshots that have been opened.</summary>
internal sealed class VolumeTable
{
    private readonly Lock _lock = new();
    private readonly Dictionary<DatasetId, VolumeState> _byKey = [];

    // The last catalog that was edited, durable or not. Its snapshots are all that can still be opened.
    private Catalog? _edited;

    public List<VolumeState> All
    {
        get
        {
            lock (_lock)
                return [.. _byKey.Values];
        }
    }

    public VolumeState? Find(DatasetId key)
    {
        lock (_lock)
            return _byKey.GetValueOrDefault(key);
    }

    /// <summary>The state of a volume or snapshot that a durable catalog has.</summary>
    /// <exception cref="PoolException">It is being destroyed or rolled back.</exception>
    public VolumeState Open(Dataset dataset)
    {
        lock (_lock)
        {
            if (_byKey.TryGetValue(dataset.Image!.Key ?? dataset.Id, out VolumeState? known))
                return known;
            return _edited?.Find(dataset.Id) is { Kind: DatasetKind.Snapshot } edited
                ? _byKey[dataset.Id] = new(dataset.Id, dataset.Image) { Settings = VolumeSettings.Of(_edited, edited) }
                : throw new PoolException(PoolError.NotFound, "dataset does not exist");
        }
    }

    /// <summary>The state of each volume of a catalog, made afresh for those that are new.</summary>
    public List<(Dataset Volume, VolumeState State)> Match(Catalog catalog) =>
        [.. catalog.Volumes.Select(volume => (volume, Find(volume.Image!.Key!.Value) ?? new(volume.Id, volume.Image)))];

    /// <summary>Under the ledger's lock: takes up an edit that is not yet durable, and ends what it removes.</summary>
    public void Adopt(Catalog catalog, List<(Dataset Volume, VolumeState State)> volumes)
    {
        lock (_lock)
        {
            _edited = catalog.Copy();
            foreach ((Dataset volume, VolumeState state) in volumes)
            {
                _byKey[state.Key] = state;
                if (volume.Image!.Shape.SizeBytes < state.Shape.SizeBytes)
                    state.Shape = volume.Image.Shape;
            }
            foreach (VolumeState state in _byKey.Values.ToList())
            {
                if (catalog.Find(state.Id) is { Kind: not DatasetKind.Remains } now
                    && (now.Image!.Key ?? now.Id) == state.Key)
                {
                    continue;
                }

                // A read that is part way through must not follow the map once its pages are free.
                (state.IsGone, state.Root) = (true, state.Root with { Top = default(Subtree) });
                _byKey.Remove(state.Key);
            }
        }
    }

    /// <summary>Once an edit is durable: gives volumes their sizes, and them and snapshots their properties.</summary>
    public void Confirm(Catalog catalog)
    {
        foreach ((Dataset volume, VolumeState state) in Match(catalog))
            (state.Shape, state.Settings) = (volume.Image!.Shape, VolumeSettings.Of(catalog, volume));
        foreach (VolumeState state in All)
        {
            if (catalog.Find(state.Id) is { Kind: DatasetKind.Snapshot } snapshot)
                state.Settings = VolumeSettings.Of(catalog, snapshot);
        }
    }
}
