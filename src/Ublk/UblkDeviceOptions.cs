namespace Uzvol.Ublk;

/// <summary>A device's size, limits and behaviour. It is never rotational, and has no limit on segments.</summary>
public sealed record UblkDeviceOptions
{
    /// <summary>A positive multiple of the logical block.</summary>
    public required long SizeBytes { get; init; }

    /// <summary>The smallest transfer: a power of two from 512 to 4096.</summary>
    public int LogicalBlockBytes { get; init; } = 512;

    /// <summary>
    /// Also the minimum and optimal I/O size and the discard granularity: a power of two from the logical block to
    /// 1 MiB.
    /// </summary>
    public int PhysicalBlockBytes { get; init; } = 4096;

    /// <summary>Up to 4096, or 0 for one on each event loop. The kernel allows no more than it has CPUs.</summary>
    public int QueueCount { get; init; }

    /// <summary>Requests in flight on each queue: 1 to 4096.</summary>
    public int QueueDepth { get; init; } = 128;

    /// <summary>The largest read or write: from a page to 32 MiB. The kernel rounds it down to a page.</summary>
    public int RequestBytesMax { get; init; } = 1 << 20;

    /// <summary>
    /// The largest discard or zeroing, at least a physical block. With 0 the target gets neither. The kernel keeps
    /// each request under 4 GiB.
    /// </summary>
    public long DiscardBytesMax { get; init; }

    /// <summary>
    /// The buffer memory that requests of over 16 KiB may hold together. More wait their turn, though each queue
    /// always lets one through.
    /// </summary>
    public long BufferBytesMax { get; init; } = 32 << 20;

    /// <summary>
    /// Whether the device has a write-back cache with FUA. If not, no flush ever comes, and each change must be
    /// durable when it is answered.
    /// </summary>
    public bool HasVolatileCache { get; init; } = true;

    /// <summary>Whether writes, discards and zeroing are refused.</summary>
    public bool IsReadOnly { get; init; }

    /// <summary>Whether the kernel reads the disk's partition table and makes nodes for the partitions.</summary>
    /// <remarks>
    /// Linux 6.12 reads it inside <see cref="UblkControl.Create"/>, and cannot give up: a process that is killed
    /// during those few reads never exits, and holds its files until a reboot. So handle SIGTERM, and let the call
    /// return. Without the scan, <c>partx -a</c> still adds partitions.
    /// </remarks>
    public bool ScansPartitions { get; init; } = true;

    /// <summary>
    /// Whether the disk outlives this process, with its I/O waiting for <see cref="UblkControl.Recover"/>. Requests
    /// that had no answer are sent again, but answered ones are not: set it only if those outlive the process too.
    /// </summary>
    public bool IsRecoverable { get; init; }

    /// <summary>Any number. The kernel keeps it with the device, so that a later process can find its own.</summary>
    public ulong OwnerTag { get; init; }
}
