using System.Text;
using Tmds.Linux;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Native;

namespace Uzvol.Server.Devices;

/// <summary>Follows a path down through filesystems, partitions, loop devices, md and the device mapper.</summary>
internal static class DiskStack
{
    private const int DepthMax = 16;

    /// <summary>
    /// The kernel's names ("sda") of the block devices that I/O to the path reaches, as far as sysfs tells.
    /// </summary>
    public static IEnumerable<string> Below(string path) => Walk(FolderOf(path), DepthMax);

    private static IEnumerable<string> Walk(string? folder, int depthLeft) => folder is null || depthLeft == 0
        ? []
        : Supports(folder).SelectMany(next => Walk(next, depthLeft - 1)).Prepend(Path.GetFileName(folder));

    private static IEnumerable<string?> Supports(string folder)
    {
        if (File.Exists($"{folder}/partition"))
            return [Path.GetDirectoryName(folder)];

        if (File.Exists($"{folder}/loop/backing_file"))
            return [FolderOf(File.ReadAllText($"{folder}/loop/backing_file").TrimEnd('\n'))];

        return Directory.Exists($"{folder}/slaves")
            ? Directory.GetFileSystemEntries($"{folder}/slaves").Select(Folders.Resolve)
            : [];
    }

    /// <summary>The sysfs folder of a block device, or of the one that holds a file.</summary>
    private static unsafe string? FolderOf(string path)
    {
        stat status;
        fixed (byte* name = Encoding.UTF8.GetBytes(path + '\0'))
        {
            if (LibC.stat(name, &status) != 0)
                return null;
        }

        // As major(3) and minor(3) split it.
        ulong number = Posix.FileType(path) == Posix.BlockDevice ? status.st_rdev : status.st_dev;
        var folder = $"/sys/dev/block/{(number >> 8) & 0xFFF}:{(number & 0xFF) | ((number >> 12) & 0xFFFFFF00)}";
        return Directory.Exists(folder) ? Folders.Resolve(folder) : null;
    }
}
