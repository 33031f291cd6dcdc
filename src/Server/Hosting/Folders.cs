using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Native;

namespace Uzvol.Server.Hosting;

/// <summary>What System.IO cannot do with a folder.</summary>
internal static class Folders
{
    /// <summary>Replaces a file in one step, and returns once that would survive a power cut.</summary>
    public static void ReplaceDurably(string path, ReadOnlySpan<byte> contents)
    {
        var draft = path + ".new";
        using (var file = File.OpenHandle(draft, FileMode.Create, FileAccess.Write))
        {
            RandomAccess.Write(file, contents, fileOffset: 0);
            RandomAccess.FlushToDisk(file);
        }

        File.Move(draft, path, overwrite: true);
        using var folder = Open(Path.GetDirectoryName(path)!);
        RandomAccess.FlushToDisk(folder);
    }

    /// <summary>Locks a folder until the handle or the process is gone. Returns null if another has it.</summary>
    public static unsafe SafeFileHandle? TryLock(string path, string lockName)
    {
        // Not the folder itself, which any user who can read it could lock first.
        var file = Open(Path.Combine(path, lockName), LibC.O_RDWR | LibC.O_CREAT | LibC.O_NOFOLLOW);
        var whole = new flock { l_type = (short)LibC.F_WRLCK };
        if (LibC.fcntl(file.Descriptor(), LibC.F_OFD_SETLK, &whole) == 0)
            return file;

        var errno = LibC.errno;
        file.Dispose();
        return errno == LibC.EAGAIN || errno == LibC.EACCES ? null : throw Failure(errno);
    }

    /// <summary>
    /// A file's or folder's one true path, whichever links lead to it. One that is missing is its own.
    /// </summary>
    public static string Resolve(string path)
    {
        try
        {
            // O_PATH opens only the name, so a device or a FIFO notices nothing.
            using var entry = Open(path, LibC.O_PATH);
            return new FileInfo($"/proc/self/fd/{entry.Descriptor()}").LinkTarget ?? path;
        }
        catch (IOException)
        {
            return path;
        }
    }

    private static SafeFileHandle Open(string path, int flags = 0) =>
        Posix.TryOpen(path, flags, out var errno) ?? throw Failure(errno);

    private static IOException Failure(int errno) => new(Marshal.GetPInvokeErrorMessage(errno), errno);
}
