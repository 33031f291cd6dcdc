using System.Diagnostics;
using Uzvol.Engine;
using Uzvol.Engine.Scans;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary>Describes pools for the command line.</summary>
internal static class PoolReports
{
    public static string HealthOf(PoolStatus status) => status.Health switch
    {
        PoolHealth.Online => PoolReport.Online,
        PoolHealth.Degraded => PoolReport.Degraded,
        _ => PoolReport.Suspended,
    };

    public static PoolReport OfClosed(ListedPool pool, string health, string? problem) => new(
        pool.Name,
        pool.Guid,
        health,
        problem,
        Array.ConvertAll(pool.Disks, path => new VdevReport(path, VdevReports.TypeOf(path), health, null, default, [])),
        Space: null,
        Opening: null,
        DamagedVolumes: [],
        Settings: []);

    /// <summary>A pool that could be imported, or is unavailable for the prospect's problem.</summary>
    public static PoolReport OfProspect(PoolProspect prospect) => new(
        prospect.Label.Name,
        prospect.Label.Guid,
        prospect.Problem is not null ? PoolReport.Unavailable
            : prospect.Vdevs.SelectMany(vdev => vdev.Disks).All(disk => disk.Record.IsOnline) ? PoolReport.Online
            : PoolReport.Degraded,
        prospect.Problem,
        new VdevReports(prospect.Vdevs, isSuspended: false).Tree(),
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
        return new(
            pool.Name,
            entry.Listing.Guid,
            HealthOf(status),
            status.SuspensionCause,
            VdevReports.Of(status).Tree(),
            space,
            new PoolOpening(entry.MadeAt, Stopwatch.GetElapsedTime(entry.MadeAt).TotalSeconds),
            [.. status.DamagedVolumes],
            PoolSettings.In(datasets[DatasetId.Root], outlastsReboot),
            datasets.Any(dataset => dataset.Kind == DatasetKind.Bookmark),
            OfScan(status.Scan));
    }

    /// <summary>Null if the pool has never had one.</summary>
    public static ScanReport? OfScan(ScanRecord scan) => scan.Kind == ScanKind.None ? null : new(
        scan.Kind == ScanKind.Scrub ? ScanReport.Scrub : ScanReport.Resilver,
        scan.State switch
        {
            ScanState.Running => ScanReport.Running,
            ScanState.Finished => ScanReport.Finished,
            _ => ScanReport.Cancelled,
        },
        scan.Start.ToUnixTimeSeconds(),
        scan.End.ToUnixTimeSeconds(),
        scan.ExaminedBytes,
        scan.TotalBytes,
        scan.RepairedBytes,
        scan.Errors);
}
