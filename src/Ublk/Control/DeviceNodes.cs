using System.Diagnostics;
using System.Globalization;
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Control;

/// <summary>The driver's files under /dev and /sys.</summary>
internal static class DeviceNodes
{
    private const string ControlPath = "/dev/ublk-control";
    private const string ClassFolder = "/sys/class/ublk-char";
    private const string CharPrefix = "ublkc";

    private static readonly TimeSpan OpenWait = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan OpenPoll = TimeSpan.FromMilliseconds(10);

    public static string Block(int id) => $"/dev/ublkb{id}";

    public static string Char(int id) => $"/dev/{CharPrefix}{id}";

    public static IEnumerable<int> Ids() => Directory.GetFileSystemEntries(ClassFolder, CharPrefix + "*")
        .Select(path => int.Parse(Path.GetFileName(path.AsSpan())[CharPrefix.Length..], CultureInfo.InvariantCulture))
        .Order();

    public static SafeFileHandle OpenControl() => Posix.TryOpen(ControlPath, O_RDWR, out int error)
        ?? throw Errors.CannotOpen(ControlPath, error, Directory.Exists(ClassFolder));

    /// <summary>Only one process at a time can have it open, and udev may be that one for a moment.</summary>
    public static SafeFileHandle OpenChar(int id)
    {
        string path = Char(id);
        long start = Stopwatch.GetTimestamp();
        while (true)
        {
            if (Posix.TryOpen(path, O_RDWR, out int error) is { } file)
                return file;
            if ((error != EBUSY && error != ENOENT) || Stopwatch.GetElapsedTime(start) >= OpenWait)
                throw Errors.CannotOpen(path, error, isDriverLoaded: true);
            Thread.Sleep(OpenPoll);
        }
    }

    /// <summary>True while a server lives, and until the kernel has cancelled a dead one's commands.</summary>
    public static bool IsCharOpen(int id)
    {
        using SafeFileHandle? file = Posix.TryOpen(Char(id), O_RDWR, out int error);
        return error == EBUSY;
    }

    /// <summary>One of a disk's yes-or-no files in sysfs. Null if the disk or the file is not there.</summary>
    public static bool? Flag(int id, string name)
    {
        using SafeFileHandle? file = Posix.TryOpen($"/sys/block/ublkb{id}/{name}", O_RDONLY, out _);
        Span<byte> text = stackalloc byte[2];
        try
        {
            return file is not null && RandomAccess.Read(file, text, fileOffset: 0) > 0 ? text[0] != '0' : null;
        }
        catch (IOException)
        {
            return null;
        }
    }

    /// <summary>
    /// Linux 6.12 learns of a server's death when its waiting commands are cancelled. A full queue has none, and
    /// then only a request's timeout tells it, after 30 seconds by default. While the server lives, a timeout merely
    /// starts again (ublk_timeout), so a short one is harmless.
    /// </summary>
    /// <remarks>
    /// For a new disk only, which keeps the setting through recoveries. A kernel may freeze the queue for such a write
    /// (queue_attr_store), and a server killed while it waited for its own requests could never exit.
    /// </remarks>
    public static void HastenDeathNotice(int id)
    {
        using SafeFileHandle? file = Posix.TryOpen($"/sys/block/ublkb{id}/queue/io_timeout", O_WRONLY, out _);
        try
        {
            if (file is not null)
                RandomAccess.Write(file, "1000"u8, fileOffset: 0);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            // Recovery still works, only later.
        }
    }
}
