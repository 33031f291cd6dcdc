using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>
/// Finds out whether a disk is in use. An exclusive open shows mounts, swap and stacked devices in any namespace.
/// The kernel does not tell how many plain openers there are, so those are looked for in /proc. One that is not
/// there (a mapping, another PID namespace, a close that is still flushing) is found if it has unwritten data.
/// </summary>
internal static class DeviceUsers
{
    // udev opens a disk to probe it when it appears, and each time that a writer closes it.
    private static readonly TimeSpan PassingUserWait = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(25);

    /// <param name="id">The device's number.</param>
    /// <param name="claim">Keeps mounts out while it is open. Null if the disk is in use or has gone.</param>
    /// <returns>False if the disk is in use.</returns>
    public static bool TryClaim(int id, out SafeFileHandle? claim)
    {
        string path = DeviceNodes.Block(id);
        long start = Stopwatch.GetTimestamp();
        while (true)
        {
            if (!HasOpener(path))
            {
                claim = Posix.TryOpen(path, O_RDONLY | O_EXCL, out int error);
                if (error == ENXIO || error == ENODEV)
                    return true;
                if (claim is not null && !Syscalls.HasUnwrittenPages(claim.Descriptor()))
                    return true;
                claim?.Dispose();
                if (error != 0 && error != EBUSY)
                    throw Errors.CannotOpen(path, error, isDriverLoaded: true);
            }
            claim = null;
            if (Stopwatch.GetElapsedTime(start) >= PassingUserWait)
                return false;
            Thread.Sleep(Poll);
        }
    }

    /// <summary>Whether a path is the disk's node or that of one of its partitions.</summary>
    internal static bool IsNodeOf(string diskPath, ReadOnlySpan<char> path) =>
        path.StartsWith(diskPath, StringComparison.Ordinal) && path[diskPath.Length..] switch
        {
            [] => true,
            ['p', _, ..] number => !number[1..].ContainsAnyExceptInRange('0', '9'),
            _ => false,
        };

    private static bool HasOpener(string diskPath) => Directory.EnumerateDirectories("/proc")
        .Where(process => char.IsAsciiDigit(Path.GetFileName(process.AsSpan())[0]))
        .Any(process => Posix.ReadLinks($"{process}/fd").Exists(target => IsNodeOf(diskPath, target)));
}
