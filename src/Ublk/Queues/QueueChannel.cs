// Devices use UBLK_F_USER_COPY. Without it, each tag would need a buffer for the largest write before the kernel
// says what is coming. With it, a buffer is chosen once the length is known, and the data crosses in one pread or
// pwrite that never waits, so there is still one trip through the ring for a request.
using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Rings;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Queues;

/// <summary>One queue's share of /dev/ublkcN: its descriptors, its commands and its requests' data.</summary>
internal sealed unsafe class QueueChannel : IDisposable
{
    private readonly int _descriptor;
    private readonly ushort _queueId;
    private NativeBuffer _descriptors;

    /// <param name="file">Stays the caller's, to be kept open for as long as this is used.</param>
    /// <param name="queueId">The queue's number.</param>
    /// <param name="depth">Its number of tags.</param>
    public QueueChannel(SafeFileHandle file, int queueId, int depth)
    {
        _descriptor = file.Descriptor();
        _queueId = (ushort)queueId;
        _descriptors = Posix.Map("a ublk queue", MappedBytes(depth), PROT_READ, MAP_SHARED, _descriptor,
            (long)queueId * MappedBytes(UBLK_MAX_QUEUE_DEPTH));
    }

    public ublksrv_io_desc Describe(int tag) => _descriptors.As<ublksrv_io_desc>()[tag];

    public void Fetch(EventLoop loop, ICompletionHandler handler, ushort tag) => loop.Start(handler, cookie: tag)
        .SetCommand(_descriptor, UBLK_U_IO_FETCH_REQ, new ublksrv_io_cmd { q_id = _queueId, tag = tag });

    public void CommitAndFetch(EventLoop loop, ICompletionHandler handler, ushort tag, int result)
    {
        var command = new ublksrv_io_cmd { q_id = _queueId, tag = tag, result = result };
        loop.Start(handler, cookie: tag).SetCommand(_descriptor, UBLK_U_IO_COMMIT_AND_FETCH_REQ, command);
    }

    /// <summary>Fills the buffer with a write's data. Returns 0 or an error number.</summary>
    public int CopyIn(ushort tag, NativeBuffer buffer) => Copy(tag, buffer, toKernel: false);

    /// <summary>Hands over a read's data. Returns 0 or an error number.</summary>
    public int CopyOut(ushort tag, NativeBuffer buffer) => Copy(tag, buffer, toKernel: true);

    public void Dispose()
    {
        Posix.Unmap(_descriptors);
        _descriptors = default;
    }

    private static int MappedBytes(int depth) =>
        ((depth * sizeof(ublksrv_io_desc)) + Environment.SystemPageSize - 1) & -Environment.SystemPageSize;

    private int Copy(ushort tag, NativeBuffer buffer, bool toKernel)
    {
        long position = UBLKSRV_IO_BUF_OFFSET + ((long)_queueId << UBLK_QID_OFF) + ((long)tag << UBLK_TAG_OFF);
        for (int done = 0; done < buffer.Length;)
        {
            void* address = (void*)(buffer.Address + done);
            long copied = toKernel
                ? pwrite(_descriptor, address, buffer.Length - done, position + done)
                : pread(_descriptor, address, buffer.Length - done, position + done);

            // The driver reports pages that it could not get as a short count.
            if (copied == 0)
                return ENOMEM;
            if (copied > 0)
                done += (int)copied;
            else if (errno != EINTR)
                return errno;
        }
        return 0;
    }
}
