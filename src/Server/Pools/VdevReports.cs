using Uzvol.Engine;
using Uzvol.Engine.Vdevs;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary>Gives a pool's vdevs and disks the names, nesting and states that OpenZFS would.</summary>
internal sealed class VdevReports(IReadOnlyList<VdevStatus> vdevs, bool isSuspended)
{
    private readonly List<DiskRecord> _disks = [.. vdevs.SelectMany(vdev => vdev.Disks).Select(disk => disk.Record)];

    public static VdevReports Of(PoolStatus status) => new(status.Vdevs, status.Health == PoolHealth.Suspended);

    /// <summary>By its path alone, because the disk may be missing or may not answer.</summary>
    public static string TypeOf(string path) => path.Split('/') is ["", "dev", not "shm", ..] ? "disk" : "file";

    public VdevReport[] Tree() =>
        [.. vdevs.Select((vdev, i) => Top(vdev, i) with { Space = new(vdev.SizeBytes, vdev.AllocatedBytes, 0) })];

    /// <summary>No two are the same, although a disk may be at the path where another was last seen.</summary>
    public string NameOf(DiskStatus disk) =>
        _disks.Where(other => other.Path == disk.Path).MaxBy(other => (other.IsOnline, other.Replaces != 0))!.Guid
            == disk.Record.Guid ? disk.Path : $"{disk.Record.Guid}";

    public string HealthOf(DiskStatus disk) => disk.Record.State switch
    {
        // The engine keeps a disk that it cannot do without, and suspends the pool instead.
        DiskState.Online when isSuspended && (_disks.Count == 1 || disk.ReadErrors + disk.WriteErrors > 0) =>
            PoolReport.Faulted,
        DiskState.Online => PoolReport.Online,
        DiskState.Offline => PoolReport.Offline,
        DiskState.Faulted => PoolReport.Faulted,
        _ => PoolReport.Unavailable,
    };

    // A disk's errors are not its group's, which has made up for them.
    private static VdevReport Group(string name, string type, bool isViable, VdevReport[] children) => new(
        name,
        type,
        !isViable ? PoolReport.Unavailable
            : children.All(child => child.Health == PoolReport.Online) ? PoolReport.Online
            : PoolReport.Degraded,
        Space: null,
        children.Aggregate(default(VdevCounts), (sum, child) => sum + child.Counts) with
        {
            ReadErrors = 0,
            WriteErrors = 0,
            ChecksumErrors = 0,
        },
        children);

    private VdevReport Top(VdevStatus vdev, int index)
    {
        var places = vdev.Disks.GroupBy(disk => disk.Record.Replaces == 0 ? disk.Record.Guid : disk.Record.Replaces)
            .ToList();
        var parity = vdev.Shape.Parity;
        if (parity == 0 && places is [var only])
            return Place(only, index);

        var columns = vdev.Disks.Where(IsSound).DistinctBy(disk => disk.Record.Column).Count();
        var (name, type) = parity == 0 ? ("mirror", "mirror") : ($"raidz{parity}", "raidz");
        return Group($"{name}-{index}", type, columns >= vdev.Shape.DataColumns, [.. places.Select(Place)]);
    }

    // One disk, or one and the disk that is to replace it.
    private VdevReport Place(IEnumerable<DiskStatus> disks, int index)
    {
        VdevReport[] reports = [.. disks.OrderBy(disk => disk.Record.Replaces != 0).Select(Disk)];
        return reports is [var only]
            ? only
            : Group($"replacing-{index}", "replacing", reports.Any(r => r.Health == PoolReport.Online), reports);
    }

    private bool IsSound(DiskStatus disk) => disk.Record.IsTrusted && HealthOf(disk) == PoolReport.Online;

    private VdevReport Disk(DiskStatus d) => new(
        NameOf(d),
        TypeOf(d.Path),
        HealthOf(d),
        Space: null,
        new(d.ReadErrors, d.WriteErrors, d.ChecksumErrors, d.Reads, d.Writes, d.ReadBytes, d.WrittenBytes),
        Children: [],
        d.Record.IsStale,
        FormerPath: NameOf(d) == d.Path ? null : d.Path,
        TrimCommands.ReportOf(d));
}
