using Uzvol.Engine;
using Uzvol.Params.Text;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>The disks that have one pool's label. There is no prospect if their labels make no pool.</summary>
internal sealed record FoundPool(PoolLabel Label, string[] Disks, PoolProspect? Prospect, string? Problem)
{
    public ListedPool Listing => new(Label.Name, Label.Guid, Disks);
}

/// <summary>Looks for pools. It only reads, and takes no lock.</summary>
internal sealed class PoolScanner(PoolDisks disks)
{
    private const string BlockDevicesFolder = "/sys/class/block";

    /// <summary>The machine's disks, less those of ublk: reading one whose server is away would wait for it.</summary>
    public static IEnumerable<string> BlockDevices() => Directory.Exists(BlockDevicesFolder)
        ? Directory.EnumerateFileSystemEntries(BlockDevicesFolder)
            .Select(entry => $"/dev/{Path.GetFileName(entry).Replace('!', '/')}")
            .Where(path => !path.StartsWith("/dev/ublkb", StringComparison.Ordinal) && File.Exists(path))
            .Order(StringComparer.Ordinal)
        : [];

    /// <summary>The entries of a folder, or else the place itself.</summary>
    public static IEnumerable<string> DisksIn(string place)
    {
        try
        {
            return Directory.Exists(place) ? [.. Directory.GetFiles(place).Order(StringComparer.Ordinal)]
                : Path.Exists(place) ? [place]
                : throw new FileNotFoundException();
        }
        catch (Exception error) when (FileErrors.Includes(error))
        {
            throw new CommandException($"cannot open '{place}': {FileErrors.Reason(error)}");
        }
    }

    /// <summary>A disk with several names is read once. A pool that is there but unreadable adds a warning.</summary>
    public async Task<List<FoundPool>> ScanAsync(IEnumerable<string> paths, List<string> warnings)
    {
        var found = new List<(PoolLabel Label, string Path)>();
        foreach (var path in paths.DistinctBy(DiskBundle.IdentityOf))
        {
            try
            {
                if (await disks.ReadLabelAsync(path) is { } label)
                    found.Add((label, path));
            }
            catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
            {
                // Most of what a folder holds is no disk at all.
                if (error is PoolException { Error: PoolError.Unsupported or PoolError.Damaged })
                    warnings.Add($"cannot read the pool on {path}: {reason}");
                else if (error is DiskException { Problem: DiskProblem.PermissionDenied })
                    warnings.Add($"skipped {reason}");
            }
        }

        var pools = new List<FoundPool>();
        foreach (var group in found.GroupBy(disk => disk.Label.Guid))
            pools.Add(await InspectAsync(group.First().Label, [.. group.Select(disk => disk.Path)]));

        return pools;
    }

    // The label of a disk that has been away may have an old name or state.
    private async Task<FoundPool> InspectAsync(PoolLabel anyLabel, string[] paths)
    {
        try
        {
            var prospect = await disks.InspectAsync(paths);
            return new(prospect.Label, paths, prospect, prospect.Problem);
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            return new(anyLabel, paths, null, reason);
        }
    }
}
