// The lock is an open-file-description lock on the description that does the I/O. Each request in flight holds a
// reference to that description, and the kernel drops its locks only with the last reference (__fput). So whoever
// gets the lock knows that every write of the previous holder, even a killed one, has ended.
using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Disks;

internal enum DiskAccess
{
    /// <summary>Read and write, with everyone else who locks kept out, and a block device kept from mounts.</summary>
    Exclusive,

    /// <summary>Read-only, with servers kept out: for an offline check.</summary>
    Shared,

    /// <summary>Read-only, whoever else has it: for a look at its labels.</summary>
    Unlocked,
}

/// <summary>Opens and locks a file or block device, and says what is wrong when it cannot.</summary>
internal static unsafe class DiskOpener
{
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(10);

    // A closing holder loses its lock just before its claim on a block device, and meanwhile looks like a mount.
    private static readonly TimeSpan ClaimGrace = TimeSpan.FromSeconds(1);

    public static SafeFileHandle Open(string path, DiskAccess access, TimeSpan lockWait = default)
    {
        // Before opening too, as merely opening a tape or a watchdog has effects.
        RequireDisk(path, Posix.FileType(path));
        long start = Stopwatch.GetTimestamp();
        long lastLocked = start;
        while (true)
        {
            if (TryOpen(path, access) is { } file)
                return file;

            bool claims = access == DiskAccess.Exclusive && Posix.FileType(path) == Posix.BlockDevice;
            bool isLocked = !claims || IsLocked(path);
            if (isLocked)
                lastLocked = Stopwatch.GetTimestamp();
            if (Stopwatch.GetElapsedTime(start) >= lockWait || Stopwatch.GetElapsedTime(lastLocked) >= ClaimGrace)
            {
                throw isLocked
                    ? new DiskException(DiskProblem.Locked,
                        $"{path} is locked by another server or a check; stop it, or export the pool there")
                    : new DiskException(DiskProblem.Busy,
                        $"{path} is mounted or otherwise in use; unmount or release it and its partitions first");
            }
            Thread.Sleep(PollInterval);
        }
    }

    public static long SizeBytes(string path, SafeFileHandle file)
    {
        long bytes = lseek(file.Descriptor(), 0, SEEK_END);
        return bytes >= 0 ? bytes : throw Explain(path, errno);
    }

    public static DiskException Explain(string path, int error)
    {
        if (error == ENOENT || error == ENOTDIR || error == ENXIO || error == ENODEV)
            return new(DiskProblem.Missing, $"{path} does not exist; name a block device or an existing file");
        if (error == EACCES || error == EPERM)
            return new(DiskProblem.PermissionDenied, $"{path}: permission denied; run as root, or as its owner");
        if (error == EROFS)
            return new(DiskProblem.PermissionDenied, $"{path} is read-only; make it writable, or use another disk");
        return new(DiskProblem.Other, $"{path}: {Posix.Describe(error)}; check the path and the disk");
    }

    /// <returns>Null if someone else holds the disk.</returns>
    private static SafeFileHandle? TryOpen(string path, DiskAccess access)
    {
        // O_EXCL claims a block device and means nothing to a file. O_NONBLOCK is in case a FIFO took the name.
        int flags = access == DiskAccess.Exclusive ? O_RDWR | O_EXCL : O_RDONLY;
        SafeFileHandle? file = Posix.TryOpen(path, flags | O_NONBLOCK, out int error);
        if (file is null)
            return error == EBUSY ? null : throw Explain(path, error);

        bool isKept = false;
        try
        {
            RequireDisk(path, Posix.FileType(file));
            isKept = access == DiskAccess.Unlocked || TryLock(path, file, access);
            return isKept ? file : null;
        }
        finally
        {
            if (!isKept)
                file.Dispose();
        }
    }

    private static bool TryLock(string path, SafeFileHandle file, DiskAccess access)
    {
        var whole = new flock { l_type = (short)(access == DiskAccess.Exclusive ? F_WRLCK : F_RDLCK) };
        if (fcntl(file.Descriptor(), F_OFD_SETLK, &whole) == 0)
            return true;
        int error = errno;
        return error == EAGAIN || error == EACCES ? false : throw Explain(path, error);
    }

    private static bool IsLocked(string path)
    {
        using SafeFileHandle? file = Posix.TryOpen(path, O_RDONLY | O_NONBLOCK, out _);
        var whole = new flock { l_type = (short)F_WRLCK };
        return file is not null && fcntl(file.Descriptor(), F_OFD_GETLK, &whole) == 0 && whole.l_type != F_UNLCK;
    }

    private static void RequireDisk(string path, int type)
    {
        if (type < 0)
            throw Explain(path, -type);
        if (type != Posix.RegularFile && type != Posix.BlockDevice)
        {
            throw new DiskException(
                DiskProblem.WrongType, $"{path} is not a block device or a regular file; name one that is");
        }
    }
}
