using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>The device manager, which a machine need not have.</summary>
internal static class Udev
{
    /// <summary>Whether it has events in hand, as <c>udevadm settle</c> finds out.</summary>
    public static bool IsBusy => File.Exists("/run/udev/queue");

    /// <summary>Has it apply its rules again to a disk, and then to the disk's partitions. It does not wait.</summary>
    public static void Announce(int id)
    {
        if (DiskId.At($"/sys/block/ublkb{id}") is not { } disk)
            return;
        foreach (DiskId device in disk.Partitions().Prepend(disk))
        {
            using SafeFileHandle? file = Posix.TryOpen($"{device.SysFolder}/uevent", O_WRONLY, out _);
            try
            {
                if (file is not null)
                    RandomAccess.Write(file, "change"u8, fileOffset: 0);
            }
            catch (IOException)
            {
                // It has just gone, which is an event too.
            }
        }
    }
}
