using Uzvol.Engine;
using Uzvol.Params.Text;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Spl;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>Turns a disk into an open pool, and decides when that would harm what is on it.</summary>
internal sealed class PoolDisks(IPlatform platform, StorageEngine engine, DeviceManager devices)
{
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

    public async Task<OpenPool> CreateAsync(string name, string path, bool force)
    {
        var disk = await OpenForCreationAsync(path);
        try
        {
            if (disk.SizeBytes < StorageEngine.DiskBytesMin)
            {
                throw new RefusalException($"{path} is {ByteSize.Format(disk.SizeBytes)}, less than the minimum size " +
                    $"({ByteSize.Format(StorageEngine.DiskBytesMin)}); use a larger disk or file");
            }

            if (!force && await ContentsAsync(disk) is { } contents)
                throw new RefusalException($"{path} {contents}; use -f to overwrite it");

            await Blocking.Run(() => DiskContents.Wipe(disk));
            return new OpenPool(await engine.CreatePoolAsync(name, disk), disk, platform.Loops.Count);
        }
        catch
        {
            disk.Dispose();
            throw;
        }
    }

    /// <param name="wanted">The disk must still hold this pool once it is locked.</param>
    /// <param name="objection">Says why a pool with this label must not be opened, if it must not.</param>
    /// <param name="options">For the engine.</param>
    /// <param name="lockWait">How long to wait for the disk's last holder.</param>
    public async Task<OpenPool> OpenAsync(
        ListedPool wanted, Func<PoolLabel, string?> objection, OpenOptions options, TimeSpan lockWait = default)
    {
        var disk = await OpenDiskAsync(wanted.Disks[0], DiskAccess.Exclusive, lockWait);
        try
        {
            var problem = await engine.ReadLabelAsync(disk) switch
            {
                null => $"{disk.Path} holds no pool",
                var label when label.Guid != wanted.Guid || label.Name != wanted.Name =>
                    $"{disk.Path} now holds another pool, '{label.Name}'",
                var label => Names.PoolProblem(label.Name) ?? objection(label),
            };
            return problem is null
                ? new OpenPool(await engine.OpenPoolAsync([disk], options), disk, platform.Loops.Count)
                : throw new RefusalException(problem);
        }
        catch
        {
            disk.Dispose();
            throw;
        }
    }

    /// <summary>A disk's lock reaches only this host, so a pool that another has not exported may be in use.</summary>
    public string? OtherHostProblem(PoolLabel label) =>
        label.State == PoolState.Active && label.HostId != platform.HostId
            ? $"pool was previously in use from another system (host id {label.HostId:x8}); " +
                "export it there, or use 'uzvol pool import -f'"
            : null;

    /// <summary>Why a pool that this server had open must not be opened again unasked, if it must not.</summary>
    public string? ReopeningProblem(PoolLabel label) => label.State switch
    {
        PoolState.Exported => "it has been exported",
        PoolState.Destroyed => "it has been destroyed",
        _ => OtherHostProblem(label),
    };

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
