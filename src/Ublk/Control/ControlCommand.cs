using System.Runtime.InteropServices;
using Tmds.Linux;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Rings;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Control;

/// <summary>One command on its way through /dev/ublk-control. The kernel runs it on a worker thread.</summary>
internal sealed class ControlCommand : ICompletionHandler
{
    private const int CancelCookie = 1;

    private readonly TaskCompletionSource<int> _result = new();
    private readonly EventLoop _loop;
    private readonly byte[] _buffer;
    private ulong _userData;

    private ControlCommand(EventLoop loop, ReadOnlySpan<byte> buffer)
    {
        _loop = loop;
        _buffer = GC.AllocateArray<byte>(buffer.Length, pinned: true);
        buffer.CopyTo(_buffer);
    }

    /// <summary>0, or a negated error number.</summary>
    public Task<int> Result => _result.Task;

    /// <summary>As the kernel left it, once there is a result.</summary>
    public ReadOnlySpan<byte> Buffer => _buffer;

    public static ControlCommand Send(
        EventLoop loop, int descriptor, uint command, int deviceId, ulong data, ReadOnlySpan<byte> buffer)
    {
        var sent = new ControlCommand(loop, buffer);
        var header = new ublksrv_ctrl_cmd
        {
            dev_id = (uint)deviceId,
            queue_id = ushort.MaxValue,
            len = (ushort)buffer.Length,
            addr = buffer.IsEmpty ? 0 : (ulong)Marshal.UnsafeAddrOfPinnedArrayElement(sent._buffer, 0),
            data = data,
        };
        loop.Invoke(() =>
        {
            ref io_uring_sqe entry = ref loop.Start(sent);
            entry.SetCommand(descriptor, command, header);
            sent._userData = entry.user_data;
        });
        return sent;
    }

    /// <summary>Ends it with ECANCELED if it has not begun, or with EINTR if it waits interruptibly.</summary>
    public void Interrupt() => _loop.Invoke(() =>
    {
        // Once it has completed, its number may be another operation's.
        if (Result.IsCompleted)
            return;
        ref io_uring_sqe entry = ref _loop.Start(this, cookie: CancelCookie);
        entry.opcode = (byte)IORING_OP_ASYNC_CANCEL;
        entry.addr = _userData;
    });

    public void OnCompleted(EventLoop loop, in Completion completion)
    {
        if (completion.Cookie != CancelCookie)
            _result.SetResult(completion.Result);
    }
}
