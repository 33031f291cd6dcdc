using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Pools;

/// <summary>
/// The commands that zpool has. A pool is in the list for the next start before it has a device, and leaves the list
/// only after its last device has gone.
/// </summary>
internal sealed class PoolCommands(PoolTable pools, PoolList list, PoolDisks disks, DeviceManager devices, ILog log)
{
    private readonly PoolScanner _scanner = new(disks);
    private readonly DatasetEditor _editor = new(devices);

    public async Task<Reply> CreateAsync(CreatePool request)
    {
        if (Names.PoolProblem(request.Name) is { } problem)
            throw new RefusalException(problem);

        var changes = new PropertyChanges(request.RootProperties, DatasetKind.Filesystem, isCreation: true);
        var settings = new PoolSettings(request.Properties ?? []);
        using var turn = await pools.TakeTurnAsync(request.Name);
        if (pools.Find(request.Name) is not null)
            throw new RefusalException("pool already exists");

        await Blocking.Run(list.RequireWritable);
        var pool = await disks.CreateAsync(request.Name, request.Vdevs, request.Force);
        await AdmitAsync(pool, settings, "created");
        await StoreAsync(pool, settings);
        if (request.RootProperties.Length > 0)
            await pool.SetPropertiesAsync(DatasetId.Root, changes);

        return Reply.Done;
    }

    public async Task<Reply> FindAsync(FindPools request)
    {
        var warnings = new List<string>();
        var reports =
            from found in await ScanAsync(request.Places, request.Destroyed, warnings)
            where !IsOpen(found.Label)
            let report = found.Prospect is null
                ? PoolReports.OfClosed(found.Listing, PoolReport.Unavailable, found.Problem)
                : PoolReports.OfProspect(found.Prospect)
            select report with { Problem = report.Problem ?? disks.OtherHostProblem(found.Label) };
        return Reply.DoneWith(warnings) with { Pools = [.. reports] };
    }

    public async Task<Reply> ImportAsync(ImportPool request)
    {
        if (request.NewName is not null && Names.PoolProblem(request.NewName) is { } problem)
            throw new RefusalException($"the new name '{request.NewName}' is not allowed: {problem}");

        var settings = new PoolSettings(request.Properties ?? []);
        var wanted = await ChooseAsync(request);
        var name = request.NewName ?? wanted.Name;

        // Two copies of one pool would share its staged journal, even under two names. No name is a number.
        using var turnOfGuid = await pools.TakeTurnAsync($"{wanted.Guid}");
        using var turn = await pools.TakeTurnAsync(name);
        if (pools.Find(name) is { } entry && (entry.Open is not null || entry.Listing.Guid != wanted.Guid))
            throw NameIsTaken();

        if (pools.All.Select(e => e.Listing).FirstOrDefault(p => p.Guid == wanted.Guid && p.Name != name) is { } twin)
            throw new RefusalException($"the server already has it, or a copy, as '{twin.Name}'; export that first");

        await Blocking.Run(list.RequireWritable);
        var options = new OpenOptions
        {
            NewName = request.NewName,
            DiscardDamagedJournal = request.DiscardsDamagedJournal,
            KnownTxg = new(pools.Find(name)?.Listing.Txg ?? 0),
        };
        var pool = await disks.OpenAsync(
            wanted, label => request.Force ? null : disks.OtherHostProblem(label), options);
        await AdmitAsync(pool, settings, "imported");
        var warnings = await devices.AddAllAsync(pool);
        await StoreAsync(pool, settings);
        return Reply.DoneWith(warnings);
    }

    public async Task<Reply> SetAsync(SetPoolProperty request)
    {
        using var turn = await pools.TakeTurnAsync(request.Name);
        var pool = pools.Named(request.Name).Require();
        var settings = new PoolSettings([request.Property]);
        if (settings.OutlastsReboot is { } outlastsReboot)
            await Blocking.Run(() => list.Add(pool.Listing, outlastsReboot));

        await StoreAsync(pool, settings);
        return Reply.Done;
    }

    public Task<Reply> ExportAsync(ExportPool request) => CloseAsync(request.Name, PoolState.Exported);

    public Task<Reply> DestroyAsync(DestroyPool request) => CloseAsync(request.Name, PoolState.Destroyed);

    public async Task<Reply> SyncAsync(SyncPool request)
    {
        using var turn = await pools.TakeTurnAsync(request.Name);
        await pools.Named(request.Name).Require().SyncAsync();
        return Reply.Done;
    }

    public Reply List(ListPools request)
    {
        var entries = request.Name is null ? pools.All : [pools.Named(request.Name)];
        var reports = entries.Select(entry => PoolReports.Of(entry, list.OutlastsReboot(entry.Listing.Name)));
        return Reply.Done with { Pools = [.. reports] };
    }

    private static RefusalException NameIsTaken() =>
        new("a pool with that name already exists; export that one first, or give this one a new name");

    private bool IsOpen(PoolLabel label) => pools.Open.Any(pool => pool.Listing.Guid == label.Guid);

    private async Task<ListedPool> ChooseAsync(ImportPool request)
    {
        var warnings = new List<string>();
        var matches = (await ScanAsync(request.Places, request.Destroyed, warnings))
            .FindAll(found => request.NameOrGuid == found.Label.Name || request.NameOrGuid == $"{found.Label.Guid}");
        return (matches.FindAll(found => !IsOpen(found.Label)), matches) switch
        {
            ([var only], _) => only.Listing,
            ([], [var open, ..]) => open.Listing,
            ([], _) when pools.Find(request.NewName ?? request.NameOrGuid)?.Open is not null => throw NameIsTaken(),
            ([], _) => throw new RefusalException("no such pool available") { Details = warnings },
            _ => throw new RefusalException("more than one matching pool; import by id, or name its disks with -d"),
        };
    }

    private async Task StoreAsync(OpenPool pool, PoolSettings settings)
    {
        if (settings.ChangesPool)
            await _editor.ApplyAsync(pool, settings.ApplyTo);
    }

    private async Task<List<FoundPool>> ScanAsync(string[] places, bool destroyed, List<string> warnings)
    {
        var paths = places.Length > 0
            ? places.SelectMany(PoolScanner.DisksIn)
            : pools.All.SelectMany(entry => entry.Listing.Disks).Concat(PoolScanner.BlockDevices());
        var found = await _scanner.ScanAsync(paths, warnings);
        return found.FindAll(pool => (pool.Label.State == PoolState.Destroyed) == destroyed);
    }

    private async Task AdmitAsync(OpenPool pool, PoolSettings settings, string how)
    {
        try
        {
            await Blocking.Run(() => list.Add(pool.Listing, settings.OutlastsReboot ?? true));
        }
        catch (RefusalException)
        {
            await pool.CloseAsync(PoolState.Exported);
            throw;
        }

        pools.Put(pool);
        var paths = string.Join(", ", pool.Listing.Disks);
        log.Write(LogSubsystem.Server, LogLevel.Notice, $"{how} pool '{pool.Name}' on {paths}");
    }

    private async Task<Reply> CloseAsync(string name, PoolState leaveAs)
    {
        using var turn = await pools.TakeTurnAsync(name);
        var entry = pools.Named(name);
        if (leaveAs == PoolState.Destroyed)
            entry.Require().RequireWritable();

        var wasSuspended = entry.Open is { IsSuspended: true };
        if (await devices.RemoveUnlessBusyAsync(entry.Open) is { } busy)
            throw new RefusalException($"pool is busy; {busy.Advice}");

        pools.Remove(name);
        var warnings = new List<string>();
        try
        {
            await (entry.Open?.CloseAsync(leaveAs) ?? Task.CompletedTask);
        }
        catch (PoolException error) when (leaveAs == PoolState.Exported && wasSuspended)
        {
            // Exporting is the way out for a suspended pool, so it must not fail for being one.
            warnings.Add($"pool '{name}' was closed without a last checkpoint: {error.Message}");
        }
        catch (PoolException error)
        {
            pools.PutUnavailable(entry.Listing, error.Message);
            throw new RefusalException(
                $"its last checkpoint failed ({error.Message}); mend the disk, then import the pool and try again");
        }

        await Blocking.Run(() => list.Remove(name));
        log.Write(LogSubsystem.Server, LogLevel.Notice, $"{leaveAs.ToString().ToLowerInvariant()} pool '{name}'");
        return Reply.DoneWith(warnings);
    }
}
