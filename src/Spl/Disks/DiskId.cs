using System.Globalization;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Disks;

/// <summary>A block device or a file, whatever it is called.</summary>
/// <param name="Major">Of the block device, or of the file's filesystem.</param>
/// <param name="Minor">Likewise.</param>
/// <param name="Inode">Null for a block device.</param>
internal readonly record struct DiskId(uint Major, uint Minor, ulong? Inode = null)
{
    public bool IsBlockDevice => Inode is null;

    /// <summary>It does not exist for the made-up device of a filesystem such as btrfs.</summary>
    public string SysFolder => $"/sys/dev/block/{Major}:{Minor}";

    /// <summary>The kernel's name for the device ("sda"), or null if there is no such device.</summary>
    public string? Name => Path.GetFileName(new FileInfo(SysFolder).LinkTarget);

    /// <summary>Where the kernel puts the device's node.</summary>
    public string? Node => Name is { } name ? $"/dev/{name.Replace('!', '/')}" : null;

    /// <summary>Follows links. Null if the path leads nowhere.</summary>
    public static DiskId? Of(string path) => Posix.Status(path) is { } status ? Of(status) : null;

    public static DiskId Of(FileStatus status) =>
        new(status.Major, status.Minor, status.Type == Posix.BlockDevice ? null : status.Inode);

    /// <summary>The device that a folder of sysfs describes, if any.</summary>
    public static DiskId? At(string sysFolder) => Sysfs.Read($"{sysFolder}/dev")?.Split(':') is [var major, var minor]
        ? new(uint.Parse(major, CultureInfo.InvariantCulture), uint.Parse(minor, CultureInfo.InvariantCulture))
        : null;

    /// <summary>The devices that the entries of a folder of sysfs describe.</summary>
    public static IEnumerable<DiskId> In(string sysFolder) => Sysfs.List(sysFolder).Select(At).OfType<DiskId>();

    /// <summary>Splits a dev_t as major(3) and minor(3) do.</summary>
    public static DiskId FromNumber(ulong number, ulong? inode = null) =>
        new((uint)(number >> 8) & 0xFFF, (uint)((number & 0xFF) | ((number >> 12) & 0xFFF00)), inode);

    /// <summary>The disk of which this is a partition, if it is one.</summary>
    public DiskId? WholeDisk() => IsBlockDevice && File.Exists($"{SysFolder}/partition") && Name is { } name
        ? At(Path.GetDirectoryName(Path.GetFullPath(
            new FileInfo($"/sys/class/block/{name}").LinkTarget ?? name, "/sys/class/block"))!)
        : null;

    public IEnumerable<DiskId> Partitions() =>
        Sysfs.List(SysFolder).Where(entry => File.Exists($"{entry}/partition")).Select(At).OfType<DiskId>();
}
