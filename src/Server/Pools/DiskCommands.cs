using Uzvol.Engine.Scans;
using Uzvol.Engine.Vdevs;
using Uzvol.Server.Control;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>
/// The commands that change which disks a pool has. A new disk is in the list for the next start before the pool can
/// depend on it.
/// </summary>
internal sealed class DiskCommands(PoolTable pools, PoolList list, PoolDisks disks)
{
    public Task<Reply> AddAsync(AddVdevs request) => ChangeAsync(request.Pool, async pool =>
    {
        using var bundle = new DiskBundle();
        var plans = await disks.PlanAsync(bundle, request.Vdevs, pool.Describe().Vdevs, request.Force);
        await pool.Devices.VetAsync(plans);
        await ListAheadAsync(pool, bundle.Disks.Select(disk => disk.Path));
        await PoolDisks.WipeAsync(bundle);
        await pool.ChangeDisksAsync(devices => devices.AddAsync(plans), bundle);
    });

    public Task<Reply> AttachAsync(AttachDisk request) => ChangeAsync(request.Pool, pool =>
        JoinAsync(pool, request.Disk, request.NewDisk, request.Force, replaces: false));

    public Task<Reply> ReplaceAsync(ReplaceDisk request) => ChangeAsync(request.Pool, pool =>
        JoinAsync(pool, request.Disk, request.NewDisk, request.Force, replaces: true));

    public Task<Reply> DetachAsync(DetachDisk request) => ChangeAsync(request.Pool, pool => pool.ChangeDisksAsync(
        devices => devices.DetachAsync(DiskNames.Find(pool.Describe(), request.Disk).Guid, request.Force)));

    public Task<Reply> OfflineAsync(OfflineDisk request) => ChangeAsync(request.Pool, pool =>
        pool.ChangeDisksAsync(devices => devices.OfflineAsync(DiskNames.Find(pool.Describe(), request.Disk).Guid)));

    public Task<Reply> OnlineAsync(OnlineDisk request) => ChangeAsync(request.Pool, async pool =>
    {
        var disk = DiskNames.Find(pool.Describe(), request.Disk);
        if (!disk.IsOnline && !await TryBringBackAsync(pool, disk, await new DiskFinder(disks).FindAsync(pool.Listing)))
        {
            throw new RefusalException(
                $"neither {disk.Path} nor a disk beside it has its label; connect it, or use 'uzvol pool replace'");
        }
    });

    public async Task<Reply> AwaitResilverAsync(AwaitResilver request)
    {
        var pool = pools.Named(request.Pool).Require();
        pool.RequireWritable();
        if (pool.Describe().Scan is { Kind: ScanKind.Resilver, IsRunning: true })
            return await Reply.UnfinishedAsync();

        var reply = await ChangeAsync(request.Pool, open => open.ReleaseDepartedAsync());
        return pool.Describe().Scan switch
        {
            { Kind: ScanKind.Resilver, Errors: > 0 and var errors } =>
                throw new RefusalException($"it ended with {errors} errors; see 'uzvol pool status -v'"),
            { Kind: ScanKind.Resilver, State: ScanState.Cancelled } =>
                throw new RefusalException("its disk went out of use before the end; see 'uzvol pool status'"),
            _ => reply,
        };
    }

    /// <summary>
    /// Forgets the errors of one disk or all, and brings back those that had failed or were missing, if they are there.
    /// The caller has the pool's turn.
    /// </summary>
    public async Task<Reply> ClearAsync(OpenPool pool, string? name)
    {
        var status = pool.Describe();
        ulong? guid = name is null ? null : DiskNames.Find(status, name).Guid;
        pool.ClearErrors(guid);
        var lost = status.Disks.Select(disk => disk.Record)
            .Where(disk => disk.State is DiskState.Faulted or DiskState.Missing && disk.Guid == (guid ?? disk.Guid))
            .ToList();
        if (lost.Count == 0)
            return Reply.Done;

        var found = await new DiskFinder(disks).FindAsync(pool.Listing);
        var warnings = new List<string>();
        foreach (var disk in lost)
        {
            try
            {
                if (!await TryBringBackAsync(pool, disk, found))
                    warnings.Add($"{disk.Path} is still missing");
            }
            catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason && !pool.IsSuspended)
            {
                warnings.Add($"cannot online {disk.Path}: {reason}");
            }
        }

        return Reply.DoneWith([.. warnings, .. await list.TryUpdateAsync(pool.Listing)]);
    }

    private async Task<Reply> ChangeAsync(string name, Func<OpenPool, Task> change)
    {
        using var turn = await pools.TakeTurnAsync(name);
        var pool = pools.Named(name).Require();
        pool.RequireWritable();
        await change(pool);
        return Reply.DoneWith(await list.TryUpdateAsync(pool.Listing));
    }

    private Task ListAheadAsync(OpenPool pool, IEnumerable<string> paths) =>
        Blocking.Run(() => list.Update(pool.Listing with { Disks = [.. pool.Listing.Disks.Union(paths)] }));

    private async Task JoinAsync(OpenPool pool, string name, string? path, bool force, bool replaces)
    {
        var old = DiskNames.Find(pool.Describe(), name);
        if (!old.IsOnline)
            await pool.ReleaseDepartedAsync();

        using var bundle = new DiskBundle();
        var joining = await disks.ClaimAsync(bundle, path ?? old.Path, force, replaces ? old.Guid : null);
        await pool.Devices.VetAsync(old.Guid, joining, replaces);
        await ListAheadAsync(pool, [joining.Path]);
        await PoolDisks.WipeAsync(bundle);
        await pool.ChangeDisksAsync(
            devices => replaces ? devices.ReplaceAsync(old.Guid, joining) : devices.AttachAsync(old.Guid, joining),
            bundle);
    }

    private async Task<bool> TryBringBackAsync(OpenPool pool, DiskRecord record, FoundDisks found)
    {
        var paths = found.Disks.Where(disk => disk.Guid == record.Guid).Select(disk => disk.Path).ToList();
        if (paths is [var one, var other, ..])
            throw new RefusalException($"{one} and {other} are copies of one disk; move one of them away");

        if (paths is not [var path])
            return false;

        await pool.ReleaseDepartedAsync();
        using var bundle = new DiskBundle();
        var returning = bundle.Add(await disks.OpenDiskAsync(path, DiskAccess.Exclusive));
        await ListAheadAsync(pool, [path]);
        await pool.ChangeDisksAsync(devices => devices.OnlineAsync(record.Guid, returning), bundle);
        return true;
    }
}
