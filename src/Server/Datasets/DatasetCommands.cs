using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Datasets;

/// <summary>The commands that zfs has. Those that change a pool take turns; listing waits for nobody.</summary>
internal sealed class DatasetCommands(PoolTable pools, DeviceManager devices)
{
    private readonly DatasetEditor _editor = new(devices);

    public async Task<Reply> CreateAsync(CreateVolume request)
    {
        if (Names.DatasetProblem(request.Name) is { } problem)
            throw new RefusalException(problem);

        var parentName = Names.ParentOf(request.Name)
            ?? throw new RefusalException("missing dataset name; name a volume as POOL/VOLUME");
        var changes = new PropertyChanges(request.Properties, DatasetKind.Volume, isCreation: true);
        var shape = changes.Shape();

        var poolName = Names.PoolOf(request.Name);
        using var turn = await pools.TakeTurnAsync(poolName);
        var pool = pools.Find(poolName)?.Require() ?? throw new RefusalException($"no such pool '{poolName}'");
        var parent = pool.Find(parentName) ?? throw new RefusalException("parent does not exist");
        if (parent.Kind != DatasetKind.Filesystem)
            throw new RefusalException("parent is not a filesystem");

        if (pool.Find(request.Name) is not null)
            throw new RefusalException("dataset already exists");

        var reservation = changes.Reservation ?? (request.Sparse ? Reservation.None : Reservation.Auto);
        return Reply.DoneWith(await _editor.ApplyAsync(pool, draft =>
        {
            var id = draft.CreateVolume(parent.Id, request.Name[(parent.Name.Length + 1)..], shape);
            draft.SetReservation(id, reservation);
            foreach (var (property, value) in changes.Stored)
                draft.SetProperty(id, property, value);
        }));
    }

    public async Task<Reply> DestroyAsync(DestroyDataset request)
    {
        using var turn = await pools.TakeTurnAsync(Names.PoolOf(request.Name));
        var (pool, dataset) = Open(request.Name);
        if (dataset.Parent is null && !request.Recursive)
        {
            throw new RefusalException("operation does not apply to pools")
            {
                Details =
                [
                    $"use 'uzvol destroy -r {dataset.Name}' to destroy all datasets in the pool",
                    $"use 'uzvol pool destroy {dataset.Name}' to destroy the pool itself",
                ],
            };
        }

        var volumes = pool.Volumes.Where(volume => Names.DepthBelow(volume.Name, dataset.Name) is not null).ToList();
        if (volumes.Count > 0)
            await _editor.ApplyAsync(pool, draft => draft.Destroy(volumes.Select(volume => volume.Id)));

        return Reply.Done;
    }

    public async Task<Reply> SetAsync(SetProperties request)
    {
        using var turn = await pools.TakeTurnAsync(Names.PoolOf(request.Name));
        var (pool, dataset) = Open(request.Name);
        var changes = new PropertyChanges(request.Properties, dataset.Kind, isCreation: false);
        try
        {
            await pool.SetPropertiesAsync(dataset.Id, changes);
        }
        catch (PoolException error) when (error.Error == PoolError.NoSpace && changes.Reservation is not null)
        {
            throw new RefusalException("size is greater than available space");
        }

        return Reply.Done;
    }

    public Reply List(ListDatasets request)
    {
        var properties = Array.ConvertAll(
            request.Properties,
            name => DatasetProperties.Find(name) ?? throw new RefusalException($"invalid property '{name}'"));
        var chosen = request.Name is null ? pools.Open : [Open(request.Name).Pool];
        var reports =
            from pool in chosen
            from view in Views(pool)
            where Names.DepthBelow(view.Info.Name, request.Name ?? pool.Name) <= request.Depth
            select view.Report(properties);
        return Reply.Done with { Datasets = [.. reports] };
    }

    private IEnumerable<DatasetView> Views(OpenPool pool)
    {
        var views = new Dictionary<DatasetId, DatasetView>();
        // A parent's name is the shorter, so it comes first.
        foreach (var info in pool.Datasets().OrderBy(info => info.Name.Length))
        {
            var device = pool.FindVolume(info.Id) is { } volume ? devices.PathOf(volume) : null;
            yield return views[info.Id] = new(info, info.Parent is { } parent ? views[parent] : null, device);
        }
    }

    private (OpenPool Pool, DatasetInfo Dataset) Open(string name)
    {
        // A snapshot or a bookmark has a legal name, and scripts expect to hear that there is none.
        var problem = Names.DatasetProblem(name.Split('@', '#')[0]);
        var entry = pools.Find(Names.PoolOf(name));
        return entry?.Open is { } pool && pool.Find(name) is { } dataset
            ? (pool, dataset)
            : throw new CommandException(
                $"cannot open '{name}': {problem ?? entry?.Refusal ?? "dataset does not exist"}");
    }
}
