using System.Runtime.InteropServices;

namespace Uzvol.Spl.Native;

/// <summary>What Tmds.LibC lacks. A call that can fail returns its result, or the negated error number.</summary>
internal static unsafe partial class Syscalls
{
    // The same on every architecture that .NET runs on.
    private const int SYS_io_uring_enter = 426;
    private const int SYS_cachestat = 451;
    private const int PR_SET_IO_FLUSHER = 57;
    private const int PR_GET_IO_FLUSHER = 58;

    /// <summary>The six-argument form, which can carry a timeout.</summary>
    public static int IoUringEnter(int ring, uint submit, uint waitFor, uint flags, void* argument, nint argumentBytes)
    {
        nint result = syscall(SYS_io_uring_enter, ring, submit, waitFor, flags, argument, argumentBytes);
        return result < 0 ? -Marshal.GetLastPInvokeError() : (int)result;
    }

    /// <summary>
    /// Keeps the calling thread's allocations from waiting for writeback, which may itself be waiting for this
    /// thread. Needs CAP_SYS_RESOURCE.
    /// </summary>
    public static int SetIoFlusher() => Prctl(PR_SET_IO_FLUSHER, 1);

    public static int GetIoFlusher() => Prctl(PR_GET_IO_FLUSHER, 0);

    /// <summary>Fills the buffer with <c>struct linux_dirent64</c> records, and returns their bytes.</summary>
    public static int GetDirectoryEntries(int directory, void* buffer, int bytes)
    {
        nint result = getdents64(directory, buffer, (nuint)bytes);
        return result < 0 ? -Marshal.GetLastPInvokeError() : (int)result;
    }

    /// <summary>Whether the file has cached pages that are dirty or being written. False before Linux 6.5.</summary>
    public static bool HasUnwrittenPages(int descriptor)
    {
        // struct cachestat_range, in which a length of 0 reaches the end, and struct cachestat.
        ulong* range = stackalloc ulong[] { 0, 0 };
        ulong* counts = stackalloc ulong[5];
        const int Dirty = 1, Writeback = 2;
        return syscall(SYS_cachestat, descriptor, (nuint)range, (nuint)counts, 0, null, 0) == 0
            && counts[Dirty] + counts[Writeback] > 0;
    }

    public static ulong GetRandom()
    {
        ulong value;
        while (getrandom(&value, sizeof(ulong), 0) != sizeof(ulong))
        {
            if (Marshal.GetLastPInvokeError() is int error && error != Tmds.Linux.LibC.EINTR)
                throw Posix.Failure("cannot get random bytes", error);
        }
        return value;
    }

    private static int Prctl(int option, nuint value)
    {
        int result = prctl(option, value, 0, 0, 0);
        return result < 0 ? -Marshal.GetLastPInvokeError() : result;
    }

    [LibraryImport("libc", SetLastError = true)]
    private static partial nint syscall(nint number, nint a, nuint b, nuint c, nuint d, void* e, nint f);

    [LibraryImport("libc", SetLastError = true)]
    private static partial int prctl(int option, nuint a, nuint b, nuint c, nuint d);

    [LibraryImport("libc", SetLastError = true)]
    private static partial nint getdents64(int directory, void* buffer, nuint bytes);

    [LibraryImport("libc", SetLastError = true)]
    private static partial nint getrandom(void* buffer, nuint bytes, uint flags);
}
