// Each change is checked, made in memory, and then made durable by a checkpoint. If that fails the pool is suspended,
// and commands go on seeing the datasets as they were.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>Creates, alters and destroys datasets. It runs on the strand.</summary>
internal sealed class DatasetChanges(EngineServices services, Catalog catalog, Ledger ledger, Checkpointer checkpoints)
{
    public static DateTimeOffset Now(EngineServices services) =>
        DateTimeOffset.FromUnixTimeSeconds(Math.Max(0, services.Platform.Time.GetUtcNow().ToUnixTimeSeconds()));

    public async Task<DatasetId> CreateVolumeAsync(
        DatasetId parent,
        string name,
        VolumeShape shape,
        Reservation reservation,
        Dictionary<string, string> properties)
    {
        if (catalog.Listed(parent).Kind != DatasetKind.Filesystem)
            throw new PoolException(PoolError.Invalid, "parent is not a filesystem");
        if (!shape.IsLegal || name.Length == 0 || name.Contains('/'))
            throw new PoolException(PoolError.Invalid, "invalid name, size, block size or sector size");
        if (catalog.All.Any(other => other.IsListed && other.Parent == parent && other.Name == name))
            throw new PoolException(PoolError.Exists, "dataset already exists");
        RequireCatalogRoom(name, properties, oldBytes: 0);

        var volume = new VolumeState(catalog.NextId, shape);
        await ReserveAsync(volume, reservation);
        var dataset = new Dataset
        {
            Id = volume.Id,
            Parent = parent,
            Name = name,
            Guid = services.NextId(),
            Creation = Now(services),
            CreateTxg = ledger.Open.Txg,
            Properties = properties,
            Volume = volume,
            Reservation = reservation,
        };
        catalog.Add(dataset);
        await checkpoints.RunAsync();
        dataset.IsListed = true;
        return dataset.Id;
    }

    public async Task DestroyAsync(DatasetId id)
    {
        Dataset dataset = catalog.Listed(id);
        if (dataset.Volume is not { } volume)
            throw new PoolException(PoolError.Invalid, "operation does not apply to pools; use 'pool destroy'");
        lock (ledger.Lock)
        {
            volume.IsGone = true;
            ledger.Budget.TryReserve(volume.Account, AllocatedSize.Zero);
        }
        catalog.MarkDestroyed(dataset);
        await checkpoints.RunAsync();
        dataset.IsListed = false;
    }

    public async Task SetAsync(DatasetId id, IReadOnlyDictionary<string, string?> changes, Reservation? reservation)
    {
        Dataset dataset = catalog.Listed(id);
        (Dictionary<string, string> Properties, Reservation) old = (dataset.Properties, dataset.Reservation);
        Dictionary<string, string> properties = new(old.Properties);
        foreach ((string key, string? value) in changes)
        {
            if (value is null)
                properties.Remove(key);
            else
                properties[key] = value;
        }
        RequireCatalogRoom(dataset.Name, properties, Dataset.RecordBytes(dataset.Name, old.Properties));
        if (reservation is { } wanted)
        {
            await ReserveAsync(
                dataset.Volume ?? throw new PoolException(PoolError.Invalid, "only a volume can have a reservation"),
                wanted);
        }

        (dataset.Properties, dataset.Reservation) = (properties, reservation ?? dataset.Reservation);
        catalog.File.Touch(id);
        try
        {
            await checkpoints.RunAsync();
        }
        catch (PoolException)
        {
            (dataset.Properties, dataset.Reservation) = old;
            throw;
        }
        catalog.ApplyProperties();
    }

    private void RequireCatalogRoom(string name, Dictionary<string, string> properties, int oldBytes)
    {
        int bytes = Dataset.RecordBytes(name, properties);
        if (bytes > Dataset.RecordBytesMax)
            throw new PoolException(PoolError.Invalid, $"its properties come to over {Dataset.RecordBytesMax} bytes");
        if (bytes > oldBytes && catalog.File.PagesInUse + CatalogFile.GrowthPagesMax > ledger.Budget.CatalogPagesMax)
            throw new PoolException(PoolError.NoSpace, "out of space for datasets and properties; destroy some");
    }

    private async Task ReserveAsync(VolumeState volume, Reservation reservation)
    {
        if (reservation.Bytes is < -1 or > 2 * VolumeShape.SizeBytesMax)
            throw new PoolException(PoolError.Invalid, "invalid reservation");

        // A checkpoint turns the worst case of pending writes into their true cost, and frees what was let go.
        for (bool hasWaited = false; !TryReserve(); hasWaited = true)
        {
            if (hasWaited && catalog.Destroyed.Count == 0)
                throw new PoolException(PoolError.NoSpace, "out of space");
            await checkpoints.RunAsync();
        }

        bool TryReserve()
        {
            lock (ledger.Lock)
                return ledger.Budget.TryReserve(volume.Account, Dataset.SpaceFor(reservation, volume.Map));
        }
    }
}
