using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>
/// What the block layer offers through /dev/ublkbN. Nothing here waits for a request to be answered: a server that
/// was killed while it waited for itself could never exit.
/// </summary>
internal static class BlockNode
{
    private const int BLKROSET = 0x125D;

    public static unsafe void SetReadOnly(int id, bool isReadOnly)
    {
        using SafeFileHandle file = Open(id);
        int value = isReadOnly ? 1 : 0;
        if (ioctl(file.Descriptor(), BLKROSET, &value) != 0 && errno is int error)
            throw Errors.Refused($"cannot set the read-only flag of {DeviceNodes.Block(id)}", error);
    }

    public static void DropCache(int id, long fromBytes)
    {
        using SafeFileHandle file = Open(id);
        if (posix_fadvise(file.Descriptor(), fromBytes, 0, POSIX_FADV_DONTNEED) is not 0 and int error)
            throw Errors.Refused($"cannot drop the cache of {DeviceNodes.Block(id)}", error);
    }

    private static SafeFileHandle Open(int id) => Posix.TryOpen(DeviceNodes.Block(id), O_RDONLY, out int error)
        ?? throw Errors.CannotOpen(DeviceNodes.Block(id), error, isDriverLoaded: true);
}
