// A request has one operation in the ring at a time. The operation's cookie is the bytes already transferred, so a
// disk keeps no state per request and any number of loops may share it.
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Disks;

/// <summary>A file or block device, reached with O_DIRECT through the ring of whichever loop submits.</summary>
internal sealed unsafe class FileDisk : IDisk, ICompletionHandler, IDisposable
{
    private const int BLKROGET = 0x125E;
    private const int BLKSSZGET = 0x1268;
    private const int BLKDISCARD = 0x1277;
    private const byte IORING_OP_FALLOCATE = 17;
    private const int UIO_MAXIOV = 1024;
    private const int SectorBytesMin = 512;
    private const int SectorBytesMax = 4096;

    // The disk sees nothing of a submission until the kernel has prepared it all, so a long one leaves it idle.
    private const int ReadsPerSubmission = 8;

    // The cookie of a no-op that stands in for a request outside the disk.
    private const int Refused = -1;

    private volatile int _descriptor;
    private volatile bool _canDiscard;

    private FileDisk(string path, SafeFileHandle file, DiskAccess access)
    {
        Path = path;
        Handle = file;
        _descriptor = file.Descriptor();
        SizeBytes = DiskOpener.SizeBytes(path, file);
        IsBlockDevice = Posix.FileType(file) == Posix.BlockDevice;
        _canDiscard = !IsBlockDevice || !LacksDiscard(file);

        // Also clears O_NONBLOCK, with which io_uring would answer EAGAIN where it should wait.
        if (fcntl(_descriptor, F_SETFL, O_DIRECT) < 0)
        {
            throw new DiskException(DiskProblem.Unsupported,
                $"{path} is on a filesystem without direct I/O (O_DIRECT); use a block device, or ext4 or XFS");
        }
        if (IsBlockDevice && Query(BLKSSZGET) is > SectorBytesMax and int sectorBytes)
        {
            throw new DiskException(DiskProblem.Unsupported,
                $"{path} has {sectorBytes}-byte sectors; use a disk with sectors of 512 or 4096 bytes");
        }

        // The kernel opens a read-only block device for writing, and only then fails each write.
        if (IsBlockDevice && access == DiskAccess.Exclusive && Query(BLKROGET) != 0)
            throw DiskOpener.Explain(path, EROFS);
    }

    public string Path { get; }

    public long SizeBytes { get; }

    public bool IsBlockDevice { get; }

    public bool CanDiscard => _canDiscard;

    internal SafeFileHandle Handle { get; }

    /// <param name="path">A regular file or a block device, or a link to one.</param>
    /// <param name="access">How it is held.</param>
    /// <param name="lockWait">How long to wait for another holder, such as a dying server, to let go.</param>
    /// <exception cref="DiskException">It cannot be opened or held.</exception>
    public static FileDisk Open(string path, DiskAccess access = DiskAccess.Exclusive, TimeSpan lockWait = default)
    {
        SafeFileHandle file = DiskOpener.Open(path, access, lockWait);
        try
        {
            return new FileDisk(path, file, access);
        }
        catch (DiskException)
        {
            file.Dispose();
            throw;
        }
    }

    public void Submit(IEventLoop loop, DiskRequest request)
    {
        var eventLoop = (EventLoop)loop;
        if (request.Operation == DiskOperation.Flush)
        {
            ref io_uring_sqe entry = ref eventLoop.Start(this, request);
            entry.opcode = (byte)IORING_OP_FSYNC;
            entry.fd = _descriptor;
            entry.fsync_flags = IORING_FSYNC_DATASYNC;
        }
        else if (request.OffsetBytes < 0 || request.OffsetBytes > SizeBytes - request.LengthBytes)
        {
            // A file would grow, and an offset of -1 would mean the file position.
            eventLoop.Start(this, request, Refused).opcode = (byte)IORING_OP_NOP;
        }
        else if (request.Operation == DiskOperation.Discard)
        {
            Discard(eventLoop, request);
        }
        else
        {
            Transfer(eventLoop, request, doneBytes: 0);
            if (request.Operation == DiskOperation.Read)
                eventLoop.Flush(ReadsPerSubmission);
        }
    }

    /// <summary>Call it once no request is in flight. A later request fails with EBADF.</summary>
    public void Dispose()
    {
        _descriptor = -1;
        Handle.Dispose();
    }

    void ICompletionHandler.OnCompleted(EventLoop loop, in Completion completion)
    {
        var request = (DiskRequest)completion.State!;
        int result = completion.Result;
        int doneBytes = completion.Cookie;
        if (request.Operation == DiskOperation.Flush)
        {
            // Never again, whatever the error: the kernel reports a lost write once, so a second try would succeed.
            request.Complete(-result);
        }
        else if (doneBytes == Refused)
        {
            request.Complete(EIO);
        }
        else if (request.Operation == DiskOperation.Discard)
        {
            EndDiscard(request, -result);
        }
        else if (result < 0)
        {
            if (result == -EAGAIN || result == -EINTR)
                Transfer(loop, request, doneBytes);
            else
                request.Complete(-result);
        }
        else if (doneBytes + result == request.LengthBytes)
        {
            request.Complete(0);
        }
        else if (result == 0 || result % SectorBytesMin != 0)
        {
            // The end of a file that has been cut short.
            request.Complete(EIO);
        }
        else
        {
            Transfer(loop, request, doneBytes + result);
        }
    }

    // A partition has its disk's queue. Where sysfs says nothing, the first discard tells.
    private static bool LacksDiscard(SafeFileHandle device)
    {
        if (Posix.Status(device) is not { } status)
            return false;
        string folder = Sysfs.Target($"/sys/dev/block/{status.Major}:{status.Minor}");
        return (Sysfs.Read($"{folder}/queue/discard_max_bytes") ?? Sysfs.Read($"{folder}/../queue/discard_max_bytes"))
            == "0";
    }

    // To a block device a punched hole means "write zeros", and before Linux 6.12 the ring has no discard.
    private void Discard(EventLoop loop, DiskRequest request)
    {
        if (IsBlockDevice)
        {
            request.WaitingRoom!.Dispatch(new ActionItem(DiscardAndWait, "discard"));
            return;
        }
        ref io_uring_sqe entry = ref loop.Start(this, request);
        entry.opcode = IORING_OP_FALLOCATE;
        entry.fd = _descriptor;
        entry.off = (ulong)request.OffsetBytes;
        entry.addr = (ulong)request.LengthBytes;
        entry.len = (uint)(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE);

        void DiscardAndWait()
        {
            long* range = stackalloc long[] { request.OffsetBytes, request.LengthBytes };
            int error = ioctl(_descriptor, BLKDISCARD, range) == 0 ? 0 : errno;
            loop.Post(new ActionItem(() => EndDiscard(request, error)));
        }
    }

    private void EndDiscard(DiskRequest request, int error)
    {
        if (error == EOPNOTSUPP)
            _canDiscard = false;
        request.Complete(error);
    }

    // The request's vector is never altered, so the rest of a buffer that was partly done goes by itself.
    private void Transfer(EventLoop loop, DiskRequest request, int doneBytes)
    {
        ReadOnlySpan<NativeBuffer> rest = request.Buffers;
        int skipBytes = doneBytes;
        for (; skipBytes > 0 && skipBytes >= rest[0].Length; rest = rest[1..])
            skipBytes -= rest[0].Length;

        bool isRead = request.Operation == DiskOperation.Read;
        ref io_uring_sqe entry = ref loop.Start(this, request, doneBytes);
        entry.fd = _descriptor;
        entry.off = (ulong)(request.OffsetBytes + doneBytes);
        if (rest.Length == 1 || skipBytes > 0)
        {
            entry.opcode = (byte)(isRead ? IORING_OP_READ : IORING_OP_WRITE);
            entry.addr = (ulong)(rest[0].Address + skipBytes);
            entry.len = (uint)(rest[0].Length - skipBytes);
        }
        else
        {
            entry.opcode = (byte)(isRead ? IORING_OP_READV : IORING_OP_WRITEV);
            entry.addr = (ulong)Unsafe.AsPointer(ref MemoryMarshal.GetReference(rest));
            entry.len = (uint)Math.Min(rest.Length, UIO_MAXIOV);
        }
    }

    private int Query(int command)
    {
        int value;
        return ioctl(_descriptor, command, &value) == 0 ? value : throw DiskOpener.Explain(Path, errno);
    }
}
