using System.Runtime.InteropServices;
using System.Text;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Memory;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Native;

/// <summary>What a file is. The numbers are a block device's own, and otherwise those of its filesystem.</summary>
internal readonly record struct FileStatus(int Type, uint Major, uint Minor, ulong Inode, ulong MountId);

/// <summary>The system calls that several parts share, with strings and handles in place of pointers.</summary>
internal static unsafe class Posix
{
    public const int RegularFile = 0x8000;
    public const int BlockDevice = 0x6000;

    private const int TypeMask = 0xF000;
    private const int HugePageBytes = 2 << 20;

    /// <summary>Opens a file, always with O_CLOEXEC. A file that it creates is for its owner alone.</summary>
    /// <returns>Null on failure, with the cause in <paramref name="error"/>.</returns>
    public static SafeFileHandle? TryOpen(string path, int flags, out int error)
    {
        fixed (byte* name = Terminated(path))
        {
            do
            {
                int descriptor = open(name, flags | O_CLOEXEC | O_NOCTTY, S_IRUSR | S_IWUSR);
                error = descriptor < 0 ? errno : 0;
                if (descriptor >= 0)
                    return new SafeFileHandle(descriptor, ownsHandle: true);
            }
            while (error == EINTR);
        }
        return null;
    }

    /// <summary>The caller keeps the handle open for as long as it uses the number.</summary>
    public static int Descriptor(this SafeFileHandle handle) => (int)handle.DangerousGetHandle();

    /// <summary>Follows links. Returns the S_IFMT bits, or the negated error number.</summary>
    public static int FileType(string path) => FileType(AT_FDCWD, path, 0);

    public static int FileType(SafeFileHandle handle) => FileType(handle.Descriptor(), "", AT_EMPTY_PATH);

    /// <summary>Follows links, and takes what the kernel has cached. Null if the path leads nowhere.</summary>
    public static FileStatus? Status(string path)
    {
        fixed (byte* name = Terminated(path))
            return Status(AT_FDCWD, name, 0);
    }

    public static FileStatus? Status(SafeFileHandle handle)
    {
        byte empty = 0;
        return Status(handle.Descriptor(), &empty, AT_EMPTY_PATH);
    }

    /// <summary>Maps memory that a forked child does not inherit, so that no child can keep its file open.</summary>
    public static NativeBuffer Map(string what, int bytes, int protection, int flags, int descriptor, long offset = 0)
    {
        NativeBuffer mapping = TryMap(bytes, protection, flags, descriptor, offset);
        int error = errno;
        return mapping.IsEmpty ? throw Failure($"cannot map {what}", error) : mapping;
    }

    /// <summary>Private memory, whose pages cost nothing until they are touched.</summary>
    public static NativeBuffer MapZeros(string what, int bytes) =>
        Map(what, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, descriptor: -1);

    /// <returns>Empty on failure.</returns>
    public static NativeBuffer TryMap(int bytes, int protection, int flags, int descriptor, long offset)
    {
        void* address = mmap(null, bytes, protection, flags, descriptor, offset);
        if (address == MAP_FAILED)
            return default;
        _ = madvise(address, bytes, MADV_DONTFORK);
        return new NativeBuffer((nint)address, bytes);
    }

    /// <summary>A disk takes a huge page as one piece, where small ones may each need a descriptor.</summary>
    public static void PreferHugePages(NativeBuffer mapping)
    {
        // Small neighbours would merge into one mapping, and a touch of any would make a whole huge page resident.
        if (mapping.Length >= HugePageBytes)
            _ = madvise((void*)mapping.Address, mapping.Length, MADV_HUGEPAGE);
    }

    public static void Unmap(NativeBuffer mapping)
    {
        if (!mapping.IsEmpty)
            _ = munmap((void*)mapping.Address, mapping.Length);
    }

    /// <summary>
    /// What a folder's entries lead to, or nothing if it cannot be read. Unlike .NET's listings it takes what the
    /// kernel has cached, as the targets may be on a filesystem that hangs.
    /// </summary>
    public static List<FileStatus> StatusOfEntries(string folder)
    {
        const int RecordLengthOffset = 16;
        const int NameOffset = 19;
        var targets = new List<FileStatus>();
        using SafeFileHandle? directory = TryOpen(folder, O_RDONLY | O_DIRECTORY, out _);
        if (directory is null)
            return targets;
        byte* records = stackalloc byte[4096];
        while (Syscalls.GetDirectoryEntries(directory.Descriptor(), records, 4096) is > 0 and int filled)
        {
            for (byte* record = records; record < records + filled; record += *(ushort*)(record + RecordLengthOffset))
            {
                if (Status(directory.Descriptor(), record + NameOffset, 0) is { } target)
                    targets.Add(target);
            }
        }
        return targets;
    }

    /// <summary>The C library's words for an error, in lower case to follow a colon.</summary>
    public static string Describe(int error)
    {
        string text = Marshal.GetPInvokeErrorMessage(error);
        return char.ToLowerInvariant(text[0]) + text[1..];
    }

    public static IOException Failure(string action, int error) => new($"{action}: {Describe(error)}", error);

    private static int FileType(int directory, string path, int flags)
    {
        statx status;
        fixed (byte* name = Terminated(path))
            return LibC.statx(directory, name, flags, STATX_TYPE, &status) < 0 ? -errno : status.stx_mode & TypeMask;
    }

    private static FileStatus? Status(int directory, byte* name, int flags)
    {
        // Tmds.LibC has no name for stx_mnt_id, which lies in what it takes for padding.
        const int AT_STATX_DONT_SYNC = 0x4000, STATX_MNT_ID = 0x1000, MountIdOffset = 0x90, StatxBytes = 0x100;
        byte* buffer = stackalloc byte[StatxBytes];
        var status = (statx*)buffer;
        if (LibC.statx(directory, name, flags | AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO | STATX_MNT_ID, status) < 0)
            return null;
        int type = status->stx_mode & TypeMask;
        (uint major, uint minor) = type == BlockDevice
            ? (status->stx_rdev_major, status->stx_rdev_minor)
            : (status->stx_dev_major, status->stx_dev_minor);
        return new(type, major, minor, status->stx_ino, *(ulong*)(buffer + MountIdOffset));
    }

    // A name with a NUL in it would be cut short and lead to some other file. The empty name leads to none.
    private static byte[] Terminated(string path) => path.Contains('\0') ? [0] : Encoding.UTF8.GetBytes(path + '\0');
}
