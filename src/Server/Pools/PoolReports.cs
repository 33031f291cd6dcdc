using System.Diagnostics;
using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary>Describes pools for the command line.</summary>
internal static class PoolReports
{
    public static string HealthOf(PoolStatus status) =>
        status.Health == PoolHealth.Online ? PoolReport.Online : PoolReport.Suspended;

    public static PoolReport OfClosed(ListedPool pool, string health, string? problem) => new(
        pool.Name,
        pool.Guid,
        health,
        problem,
        Array.ConvertAll(pool.Disks, path => Disk(path, health, null, default)),
        Space: null,
        Opening: null,
        DamagedVolumes: [],
        Settings: []);

    public static PoolReport Of(PoolEntry entry, bool outlastsReboot)
    {
        if (entry.Open is not { } pool)
            return OfClosed(entry.Listing, PoolReport.Unavailable, entry.Problem);

        var (status, datasets) = (pool.Describe(), pool.Datasets());
        var space = new PoolSpace(status.SizeBytes, status.AllocatedBytes, status.FreeingBytes);
        var diskHealth = status.Health == PoolHealth.Online ? PoolReport.Online : PoolReport.Faulted;
        return new(
            pool.Name,
            entry.Listing.Guid,
            HealthOf(status),
            status.SuspensionCause,
            [.. status.Disks.Select(vdev => Disk(vdev.Path, diskHealth, space, CountsOf(vdev)))],
            space,
            new PoolOpening(entry.MadeAt, Stopwatch.GetElapsedTime(entry.MadeAt).TotalSeconds),
            [.. status.DamagedVolumes],
            PoolSettings.In(datasets[DatasetId.Root], outlastsReboot),
            datasets.Any(dataset => dataset.Kind == DatasetKind.Bookmark));
    }

    // By its path alone, because the disk may be missing or may not answer.
    private static VdevReport Disk(string path, string health, PoolSpace? space, VdevCounts counts) =>
        new(path, path.Split('/') is ["", "dev", not "shm", ..] ? "disk" : "file", health, space, counts, []);

    private static VdevCounts CountsOf(DiskStatus v) =>
        new(v.ReadErrors, v.WriteErrors, v.ChecksumErrors, v.Reads, v.Writes, v.ReadBytes, v.WrittenBytes);
}
