using Uzvol.Spl.Loops;

namespace Uzvol.Spl.Disks;

/// <summary>A block device or file, held exclusively and reached without the page cache.</summary>
internal interface IDisk
{
    string Path { get; }

    long SizeBytes { get; }

    /// <summary>It may turn false when a discard is refused, as only that tells of some disks.</summary>
    bool CanDiscard { get; }

    /// <summary>
    /// From the loop: starts a request, which completes on the same loop and never inside this call. Offsets,
    /// lengths and addresses are multiples of 4 KiB. A flush covers the writes that completed before it started.
    /// </summary>
    void Submit(IEventLoop loop, DiskRequest request);
}
