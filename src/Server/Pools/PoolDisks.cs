using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>Turns disks into an open pool, and decides when that would harm what is on them.</summary>
internal sealed class PoolDisks(
    IPlatform platform, StorageEngine engine, DeviceManager devices, PoolTable pools, PoolList list)
{
    public PoolList List => list;

    public static async Task WipeAsync(DiskBundle bundle)
    {
        foreach (var disk in bundle.Disks)
            await Blocking.Run(() => DiskContents.Wipe(disk));
    }

    /// <summary>Opens a disk, unless its I/O would come back to this server and could wait for itself.</summary>
    public async Task<FileDisk> OpenDiskAsync(string path, DiskAccess access, TimeSpan lockWait = default)
    {
        if (!Path.IsPathFullyQualified(path) || path.Contains('\0'))
            throw new RefusalException($"'{path}' is not the full path of a disk or a file");

        if (await devices.HoldsAsync(path))
            throw new RefusalException($"{path} is on one of this server's own volumes; use another disk");

        return await Blocking.Run(() => FileDisk.Open(path, access, lockWait));
    }

    public async Task<PoolLabel?> ReadLabelAsync(string path)
    {
        using var disk = await OpenDiskAsync(path, DiskAccess.Unlocked);
        return await engine.ReadLabelAsync(disk);
    }

    /// <summary>What the disks of one pool would make. It takes no lock.</summary>
    public async Task<PoolProspect> InspectAsync(IEnumerable<string> paths)
    {
        using var bundle = new DiskBundle();
        foreach (var path in paths)
            bundle.Add(await OpenDiskAsync(path, DiskAccess.Unlocked));

        return await engine.InspectAsync(bundle.Disks);
    }

    public async Task<OpenPool> CreateAsync(string name, VdevSpec[] vdevs, bool force)
    {
        using var bundle = new DiskBundle();
        var plans = await PlanAsync(bundle, vdevs, existing: [], force);
        await engine.VetAsync(plans);
        await WipeAsync(bundle);
        return await TakeOverAsync(await engine.CreatePoolAsync(name, plans), bundle);
    }

    /// <summary>Opens the disks of new vdevs into the bundle, and checks them. It writes nothing.</summary>
    public async Task<List<VdevPlan>> PlanAsync(
        DiskBundle bundle, VdevSpec[] vdevs, IReadOnlyList<VdevStatus> existing, bool force)
    {
        VdevRules.RequireLegal(vdevs, existing);
        var plans = new List<VdevPlan>();
        foreach (var vdev in vdevs)
        {
            var members = new List<IDisk>();
            foreach (var path in vdev.Disks)
                members.Add(await ClaimAsync(bundle, path, force));

            plans.Add(new(vdev.Parity, members));
        }

        if (!force)
            VdevRules.RequireEven(plans, existing);

        return plans;
    }

    /// <summary>Opens a disk into the bundle, and checks that it may be overwritten.</summary>
    /// <param name="bundle">Closes it, unless a pool takes it over.</param>
    /// <param name="path">Where it is.</param>
    /// <param name="force">Whatever it holds, unless an open pool counts on having it back.</param>
    /// <param name="replaced">The guid of a disk that may take its own place.</param>
    public async Task<FileDisk> ClaimAsync(DiskBundle bundle, string path, bool force, ulong? replaced = null)
    {
        var disk = bundle.Add(await OpenForCreationAsync(path));
        if (await AbsenteeLabelAsync(disk) is { } label && label.DiskGuid != replaced)
        {
            throw new RefusalException(
                $"{path} is part of active pool '{label.Name}', although out of use; detach or replace it first");
        }

        return !force && await ContentsAsync(disk) is { } contents
            ? throw new RefusalException($"{path} {contents}; use -f to overwrite it")
            : disk;
    }

    /// <summary>Opens a pool that this server had open, wherever its disks are now.</summary>
    public async Task<OpenPool> ReopenAsync(ListedPool listed, TimeSpan lockWait = default)
    {
        var found = await new DiskFinder(this).FindAsync(listed);
        if (found.Disks.Count == 0)
            throw new RefusalException(string.Join("; ", found.Absences));

        var wanted = listed with { Disks = [.. found.Disks.Select(disk => disk.Path)] };
        return await OpenAsync(wanted, ReopeningProblem, new OpenOptions { KnownTxg = new(listed.Txg) }, lockWait);
    }

    /// <param name="wanted">The disks must still hold this pool once they are locked.</param>
    /// <param name="objection">Says why a pool with this label must not be opened, if it must not.</param>
    /// <param name="options">For the engine.</param>
    /// <param name="lockWait">How long to wait for each disk's last holder.</param>
    public async Task<OpenPool> OpenAsync(
        ListedPool wanted, Func<PoolLabel, string?> objection, OpenOptions options, TimeSpan lockWait = default)
    {
        // A disk that someone else holds is not left out, or two servers could each run a side of one mirror.
        using var bundle = new DiskBundle();
        foreach (var path in wanted.Disks)
        {
            try
            {
                bundle.Add(await OpenDiskAsync(path, DiskAccess.Exclusive, lockWait));
            }
            catch (DiskException)
            {
                if (!await HasLeftAsync(path, wanted.Disks))
                    throw;
            }
        }

        return await TakeOverAsync(await engine.OpenPoolAsync(bundle.Disks, options with { Vet = Vet }), bundle);

        void Vet(PoolLabel label)
        {
            var problem = label.Guid != wanted.Guid || label.Name != wanted.Name
                ? $"{wanted.Disks[0]} now holds another pool, '{label.Name}'"
                : Names.PoolProblem(label.Name) ?? objection(label);
            if (problem is not null)
                throw new RefusalException(problem);
        }
    }

    /// <summary>A disk's lock reaches only this host, so a pool that another has not exported may be in use.</summary>
    public string? OtherHostProblem(PoolLabel label) =>
        label.State == PoolState.Active && label.HostId != platform.HostId
            ? $"pool was previously in use from another system (host id {label.HostId:x8}); " +
                "export it there, or use 'uzvol pool import -f'"
            : null;

    /// <summary>Why a pool that this server had open must not be opened again unasked, if it must not.</summary>
    private string? ReopeningProblem(PoolLabel label) => label.State switch
    {
        PoolState.Exported => "it has been exported",
        PoolState.Destroyed => "it has been destroyed",
        _ => OtherHostProblem(label),
    };

    private async Task<OpenPool> TakeOverAsync(Pool pool, DiskBundle bundle)
    {
        var open = await OpenPool.TakeOverAsync(pool, bundle, platform.Loops.Count);

        // No command follows a disk's failure, and nothing on that disk will say that the pool went on.
        open.DisksChanged += () => _ = AdvanceAsync(open.Listing);
        return open;
    }

    private async Task AdvanceAsync(ListedPool pool)
    {
        foreach (var warning in await list.TryAdvanceAsync(pool))
            platform.Log.Write(LogSubsystem.Server, LogLevel.Warning, warning);
    }

    /// <summary>Its label, if it is one that an open pool has out of use, and so holds no lock on.</summary>
    private async Task<PoolLabel?> AbsenteeLabelAsync(FileDisk disk)
    {
        try
        {
            var label = await engine.ReadLabelAsync(disk);
            return pools.Open.SelectMany(pool => pool.Describe().Disks)
                .Any(member => !member.Record.IsOnline && member.Record.Guid == label?.DiskGuid) ? label : null;
        }
        catch (PoolException error) when (error.Error is PoolError.Unsupported or PoolError.Damaged)
        {
            return null;
        }
    }

    /// <summary>One that was detached or replaced while out of use has left its pool, but keeps its label.</summary>
    private async Task<bool> HasLeftAsync(string path, string[] labelled)
    {
        try
        {
            var members = (await InspectAsync(labelled)).Vdevs.SelectMany(vdev => vdev.Disks);
            return await ReadLabelAsync(path) is { } label && members.All(disk => disk.Record.Guid != label.DiskGuid);
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is not null)
        {
            return false;
        }
    }

    private async Task<FileDisk> OpenForCreationAsync(string path)
    {
        try
        {
            return await OpenDiskAsync(path, DiskAccess.Exclusive);
        }
        catch (DiskException error) when (error.Problem == DiskProblem.Locked)
        {
            if (await ReadLabelAsync(path) is { State: PoolState.Active } label)
                throw new RefusalException($"{path} is part of active pool '{label.Name}'; export or destroy it first");

            throw;
        }
    }

    private async Task<string?> ContentsAsync(FileDisk disk)
    {
        try
        {
            if (await engine.ReadLabelAsync(disk) is { State: not PoolState.Destroyed } label)
            {
                var state = label.State == PoolState.Active ? "potentially active" : "exported";
                return $"is part of {state} pool '{label.Name}'";
            }
        }
        catch (PoolException error) when (error.Error is PoolError.Unsupported or PoolError.Damaged)
        {
            return $"holds a pool that cannot be read ({error.Message})";
        }

        return await Blocking.Run(() => DiskContents.Probe(disk.Path)) is { } contents ? $"holds {contents}" : null;
    }
}
