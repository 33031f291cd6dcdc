using Uzvol.Spl.Native;

namespace Uzvol.Spl.Disks;

/// <summary>Follows a path down through filesystems, partitions, loop devices, md and the device mapper.</summary>
internal static class DiskStack
{
    /// <summary>The block devices that I/O to the path reaches, as far as the kernel tells.</summary>
    public static IEnumerable<DiskId> Below(string path)
    {
        var seen = new HashSet<DiskId>();
        VisitPath(path, seen);
        return seen.Where(disk => disk.IsBlockDevice);
    }

    private static void VisitPath(string path, HashSet<DiskId> seen)
    {
        if (Posix.Status(path) is not { } status)
            return;

        // The files of btrfs and overlayfs carry a made-up device number, so only their mount says where they are.
        DiskId disk = DiskId.Of(status);
        if (disk.Name is not null)
        {
            VisitDevice(disk with { Inode = null }, seen);
        }
        else if (seen.Add(disk))
        {
            foreach (string source in MountSources.Of(status.MountId, Sysfs.Read("/proc/self/mountinfo") ?? ""))
                VisitPath(source, seen);
        }
    }

    private static void VisitDevice(DiskId device, HashSet<DiskId> seen)
    {
        if (!seen.Add(device))
            return;

        if (device.WholeDisk() is { } whole)
            VisitDevice(whole, seen);

        if (LoopDevice.Find(device) is { } loop)
        {
            VisitDevice(loop.Backing with { Inode = null }, seen);
            if (loop.Backing.Name is null)
                VisitPath(loop.BackingPath, seen);
        }

        foreach (DiskId next in DiskId.In($"{device.SysFolder}/slaves").Concat(BtrfsMembersWith(device)))
            VisitDevice(next, seen);
    }

    // A mount names only one of its filesystem's devices.
    private static List<DiskId> BtrfsMembersWith(DiskId device) => Sysfs.List("/sys/fs/btrfs")
        .Select(filesystem => DiskId.In($"{filesystem}/devices").ToList())
        .FirstOrDefault(members => members.Contains(device)) ?? [];
}
