// The lock is an open-file-description lock on the description that does the I/O. Each request in flight holds a
// reference to that description, and the kernel drops its locks only with the last reference (__fput). So whoever
// gets the lock knows that every write of the previous holder, even a killed one, has ended.
//
// A loop device and its backing have separate locks. An opener takes its own and only then looks at the others, so of
// two that race at least one sees the other.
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

    // A description can outlive its close: the kernel's worker lets go of it only after it has answered a request, and
    // a forked child only at exec. Unlocking by hand would be quicker, but would not prove that the writes have ended.
    private static readonly TimeSpan LockWaitMin = TimeSpan.FromMilliseconds(500);

    public static SafeFileHandle Open(string path, DiskAccess access, TimeSpan lockWait = default)
    {
        // Before opening too, as merely opening a tape or a watchdog has effects.
        RequireDisk(path, Posix.FileType(path));
        lockWait = lockWait > LockWaitMin ? lockWait : LockWaitMin;
        long start = Stopwatch.GetTimestamp();
        long lastLocked = start;
        while (true)
        {
            DiskException? refusal;
            if (TryOpen(path, access) is { } file)
            {
                if ((refusal = AliasRefusal(path, file, access)) is null)
                    return file;
                file.Dispose();
            }
            else
            {
                bool claims = access == DiskAccess.Exclusive && Posix.FileType(path) == Posix.BlockDevice;
                refusal = !claims || IsLocked(path, access) ? Locked(path) : Busy(path);
            }

            if (refusal.Problem == DiskProblem.Locked)
                lastLocked = Stopwatch.GetTimestamp();
            if (Stopwatch.GetElapsedTime(start) >= lockWait || Stopwatch.GetElapsedTime(lastLocked) >= ClaimGrace)
                throw refusal;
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

    private static DiskException Locked(string subject) => new(
        DiskProblem.Locked, $"{subject} is locked by another server or a check; stop it, or export the pool there");

    private static DiskException Busy(string subject) => new(
        DiskProblem.Busy, $"{subject} is mounted or otherwise in use; unmount or release it and its partitions first");

    /// <returns>Null unless someone holds the same bytes on the other side of a loop device.</returns>
    private static DiskException? AliasRefusal(string path, SafeFileHandle file, DiskAccess access)
    {
        if (access == DiskAccess.Unlocked)
            return null;
        if (Posix.Status(file) is not { } status)
            return Explain(path, errno);

        foreach ((DiskId id, string alias) in DiskAliases.Of(DiskId.Of(status)))
        {
            string subject = $"{path} shares its data with {alias}, which";
            if (DiskId.Of(alias) == id && IsLocked(alias, access))
                return Locked(subject);
            if (access != DiskAccess.Exclusive || !id.IsBlockDevice)
                continue;

            using SafeFileHandle? claim = Posix.TryOpen(alias, O_RDONLY | O_EXCL | O_NONBLOCK, out int error);
            if (error == EBUSY)
                return Busy(subject);
            if (claim is null && error != ENXIO && error != ENODEV)
            {
                return new(DiskProblem.Busy,
                    $"{subject} may be in use ({Posix.Describe(error)}); detach the loop device first");
            }
        }
        return null;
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
        flock whole = LockFor(access);
        if (fcntl(file.Descriptor(), F_OFD_SETLK, &whole) == 0)
            return true;
        int error = errno;
        return error == EAGAIN || error == EACCES ? false : throw Explain(path, error);
    }

    private static flock LockFor(DiskAccess access) =>
        new() { l_type = (short)(access == DiskAccess.Exclusive ? F_WRLCK : F_RDLCK) };

    private static bool IsLocked(string path, DiskAccess access)
    {
        using SafeFileHandle? file = Posix.TryOpen(path, O_RDONLY | O_NONBLOCK, out _);
        flock whole = LockFor(access);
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
