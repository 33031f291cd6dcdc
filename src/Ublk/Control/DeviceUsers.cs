using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>
/// Finds out whether a disk is in use. An exclusive open shows mounts, swap and stacked devices in any namespace.
/// The kernel does not tell how many plain openers there are, so those are looked for, by device number, in /proc and
/// among the loop devices. One that is not there (a mapping, another PID namespace, a close that is still flushing)
/// is found if it has unwritten data.
/// </summary>
internal static class DeviceUsers
{
    // udev opens a disk to probe it when it appears, and each time that a writer closes it.
    private static readonly TimeSpan PassingUserWait = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan BusyUdevWait = TimeSpan.FromSeconds(5);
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
            bool wasUdevBusy = Udev.IsBusy;
            DiskId? disk = DiskId.At($"/sys/block/{Path.GetFileName(path)}");
            DiskId[] partitions = [.. disk?.Partitions() ?? []];
            if (disk is null || !HasOpener([disk.Value, .. partitions]))
            {
                claim = Posix.TryOpen(path, O_RDONLY | O_EXCL, out int error);
                if (error == ENXIO || error == ENODEV)
                    return true;
                if (claim is not null && !HasUnwrittenPages(claim) && !partitions.Any(HasUnwrittenPages))
                    return true;
                claim?.Dispose();
                if (error != 0 && error != EBUSY)
                    throw Errors.CannotOpen(path, error, isDriverLoaded: true);
            }
            claim = null;
            if (Stopwatch.GetElapsedTime(start) >= (wasUdevBusy || Udev.IsBusy ? BusyUdevWait : PassingUserWait))
                return false;
            Thread.Sleep(Poll);
        }
    }

    private static bool HasOpener(DiskId[] devices) =>
        LoopDevice.All().Any(loop => devices.Contains(loop.Backing))
        || Directory.EnumerateDirectories("/proc")
            .Where(process => char.IsAsciiDigit(Path.GetFileName(process.AsSpan())[0]))
            .SelectMany(process => Posix.StatusOfEntries($"{process}/fd"))
            .Any(file => devices.Contains(DiskId.Of(file)));

    // Each partition has a page cache of its own.
    private static bool HasUnwrittenPages(DiskId partition)
    {
        using SafeFileHandle? file = Posix.TryOpen(partition.Node ?? "", O_RDONLY, out _);
        return file is not null && HasUnwrittenPages(file);
    }

    private static bool HasUnwrittenPages(SafeFileHandle file) => Syscalls.HasUnwrittenPages(file.Descriptor());
}
