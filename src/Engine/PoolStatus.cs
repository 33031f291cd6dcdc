using Uzvol.Engine.Parity;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Trimming;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine;

/// <summary>How a pool was left. The values are stored.</summary>
internal enum PoolState
{
    Active = 0,
    Exported = 1,
    Destroyed = 2,
}

/// <summary>What a disk says of its pool, without the pool being opened.</summary>
internal sealed record PoolLabel(string Name, ulong Guid, PoolState State, uint HostId, ulong DiskGuid);

/// <summary>A pool that is not open, as some disks make it up, and why it cannot be opened if it cannot.</summary>
internal sealed record PoolProspect(PoolLabel Label, IReadOnlyList<VdevStatus> Vdevs, string? Problem);

/// <summary>A vdev that is to be made. With no parity it is a mirror, or one disk.</summary>
internal sealed record VdevPlan(int Parity, IReadOnlyList<IDisk> Disks)
{
    /// <summary>In place of what suits its smallest disk, and then with no least size.</summary>
    public Geometry? Geometry { get; init; }
}

internal sealed record OpenOptions
{
    public string? NewName { get; init; }

    /// <summary>Opens the pool even though flushed journal records are lost, and with them the latest writes.</summary>
    public bool DiscardDamagedJournal { get; init; }

    /// <summary>A <see cref="Pool.Txg"/> that it has had. A disk with an older label is out of date.</summary>
    public Txg KnownTxg { get; init; }

    /// <summary>Sees the newest label before anything is written, and throws if the pool must not be opened.</summary>
    public Action<PoolLabel>? Vet { get; init; }
}

internal enum PoolHealth
{
    Online,

    /// <summary>A disk is not online.</summary>
    Degraded,

    Suspended,
}

internal sealed record PoolStatus(
    PoolHealth Health,
    string? SuspensionCause,
    long FreeingBytes,
    long Checkpoints,
    IReadOnlyList<VdevStatus> Vdevs,
    ScanRecord Scan,
    IReadOnlyList<string> DamagedVolumes)
{
    public long SizeBytes => Vdevs.Sum(vdev => vdev.SizeBytes);

    public long AllocatedBytes => Vdevs.Sum(vdev => vdev.AllocatedBytes);

    public IEnumerable<DiskStatus> Disks => Vdevs.SelectMany(vdev => vdev.Disks);
}

/// <summary>Sizes include parity, but count one side of a mirror. Disks are in order of column.</summary>
internal sealed record VdevStatus(
    StripeShape Shape, long SizeBytes, long AllocatedBytes, IReadOnlyList<DiskStatus> Disks)
{
    public static VdevStatus Of(Vdev vdev, AllocatedSize allocated) => new(
        vdev.Geometry.Shape,
        vdev.Geometry.RawBytesOf(vdev.Geometry.DataSize),
        vdev.Geometry.RawBytesOf(allocated),
        [.. vdev.Leaves.Select(leaf => leaf.Describe())]);
}

/// <summary>Counts since the pool was opened, or for errors since they were cleared.</summary>
internal sealed record DiskStatus(
    DiskRecord Record,
    long ReadErrors,
    long WriteErrors,
    long ChecksumErrors,
    long Reads,
    long Writes,
    long ReadBytes,
    long WrittenBytes,
    long Flushes)
{
    public string Path => Record.Path;

    public TrimRecord Trim { get; init; } = TrimRecord.None;

    /// <summary>True unless it is known not to.</summary>
    public bool CanDiscard { get; init; } = true;
}
