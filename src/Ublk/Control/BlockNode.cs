using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>
/// What the block layer offers through /dev/ublkbN. A server that was killed while it waited for itself could never
/// exit. No call here waits for a request, but an open can wait for another user who does, so the node is opened only
/// when there is something to change.
/// </summary>
internal static class BlockNode
{
    private const int BLKROSET = 0x125D;

    // MAX_XAS_ORDER, which bounds the page cache's folios.
    private const int FolioOrderMax = 11;

    public static unsafe void SetReadOnly(int id, bool isReadOnly)
    {
        if (DeviceNodes.Flag(id, "ro") == isReadOnly)
            return;
        using SafeFileHandle file = Open(id);
        int value = isReadOnly ? 1 : 0;
        if (ioctl(file.Descriptor(), BLKROSET, &value) != 0 && errno is int error)
            throw Errors.Refused($"cannot set the read-only flag of {DeviceNodes.Block(id)}", error);
    }

    /// <summary>
    /// From Linux 6.15 a disk's cache has large folios, and the kernel passes over one that begins before the range
    /// (find_lock_entries). None lies across the offset that this returns.
    /// </summary>
    public static long FolioBoundaryUpTo(long offsetBytes) =>
        offsetBytes & -((long)Environment.SystemPageSize << FolioOrderMax);

    public static void DropCache(int id, long fromBytes)
    {
        using SafeFileHandle file = Open(id);
        int error = posix_fadvise(file.Descriptor(), FolioBoundaryUpTo(fromBytes), 0, POSIX_FADV_DONTNEED);
        if (error != 0)
            throw Errors.Refused($"cannot drop the cache of {DeviceNodes.Block(id)}", error);
    }

    private static SafeFileHandle Open(int id) => Posix.TryOpen(DeviceNodes.Block(id), O_RDONLY, out int error)
        ?? throw Errors.CannotOpen(DeviceNodes.Block(id), error, isDriverLoaded: true);
}
