using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Disks;

/// <summary>An attached loop device. It holds no claim or lock on its backing, and no descriptor in /proc.</summary>
/// <param name="Id">The loop device itself.</param>
/// <param name="Backing">The file or block device that it reads and writes.</param>
/// <param name="BackingPath">What the kernel calls that, which may lead elsewhere or nowhere.</param>
/// <param name="OffsetBytes">Where in the backing it starts.</param>
internal sealed record LoopDevice(DiskId Id, DiskId Backing, string BackingPath, long OffsetBytes)
{
    private const int LOOP_GET_STATUS64 = 0x4C05;

    public static IEnumerable<LoopDevice> All() => Sysfs.List("/sys/block")
        .Where(folder => Directory.Exists($"{folder}/loop"))
        .Select(folder => DiskId.At(folder) is { } id ? Find(id) : null)
        .OfType<LoopDevice>();

    public static LoopDevice? Find(DiskId id)
    {
        if (!id.IsBlockDevice || Sysfs.Read($"{id.SysFolder}/loop/backing_file") is not { } path)
            return null;

        // The name may be deleted, or a container's name for a node. The driver knows better, but it asks the
        // filesystem, which may hang, so it is not asked about a file that is there.
        DiskId? named = DiskId.Of(path);
        return (named is { IsBlockDevice: false } ? named : AskDriver(id) ?? named) is { } backing
            ? new(id, backing, path, Sysfs.Number($"{id.SysFolder}/loop/offset"))
            : null;
    }

    private static unsafe DiskId? AskDriver(DiskId id)
    {
        // The fields of struct loop_info64, which has 232 bytes.
        const int Device = 0, Inode = 1, RawDevice = 2;
        ulong* info = stackalloc ulong[232 / sizeof(ulong)];
        using SafeFileHandle? loop = Posix.TryOpen(id.Node ?? "", O_RDONLY, out _);
        if (loop is null || ioctl(loop.Descriptor(), LOOP_GET_STATUS64, info) != 0)
            return null;
        return info[RawDevice] != 0 ? DiskId.FromNumber(info[RawDevice]) : DiskId.FromNumber(info[Device], info[Inode]);
    }
}
