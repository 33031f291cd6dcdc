// The descriptor shares its flags with the client's shell, so it must not be made non-blocking. A socket takes a flag
// for each call, and a pipe is opened afresh. Failing that, a pipe that is ready takes one page without blocking.
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Server.Streams;

/// <summary>Blocking transfers on a client's descriptor, which another thread can end unless it is a file's.</summary>
internal sealed unsafe class StreamFile : IDisposable
{
    private const int PipeBytes = 1 << 20;
    private const int AtomicPipeBytes = 4096;

    private readonly SafeFileHandle _file;
    private readonly SafeFileHandle _alarm;
    private readonly bool _isSocket;
    private readonly int _writeBytesMax = int.MaxValue;

    /// <summary>Takes over the handle.</summary>
    public StreamFile(SafeFileHandle file)
    {
        _file = file;
        var alarm = eventfd(0, EFD_CLOEXEC);
        if (alarm < 0)
        {
            var failure = Posix.Failure("cannot take the stream", errno);
            file.Dispose();
            throw failure;
        }

        _alarm = new SafeFileHandle(alarm, ownsHandle: true);
        var type = Posix.FileType(file);
        _isSocket = type == (int)(uint)S_IFSOCK;
        if (type != (int)(uint)S_IFIFO)
            return;

        _ = fcntl(file.Descriptor(), F_SETPIPE_SZ, PipeBytes);
        var isOutput = (fcntl(file.Descriptor(), F_GETFL) & O_ACCMODE) == O_WRONLY;
        var own = isOutput ? Posix.TryOpen($"/proc/self/fd/{file.Descriptor()}", O_WRONLY | O_NONBLOCK, out _) : null;
        if (own is null)
        {
            _writeBytesMax = AtomicPipeBytes;
            return;
        }

        file.Dispose();
        _file = own;
    }

    /// <summary>From any thread: makes this transfer, and all later ones, throw.</summary>
    public void Interrupt()
    {
        var one = 1UL;
        _ = write(_alarm.Descriptor(), &one, sizeof(ulong));
    }

    /// <summary>Returns fewer bytes than the buffer has only at the end of the input.</summary>
    /// <exception cref="OperationCanceledException">It has been interrupted.</exception>
    public int Transfer(NativeBuffer buffer, bool writes)
    {
        var done = 0;
        while (done < buffer.Length)
        {
            AwaitReady(writes ? POLLOUT : POLLIN);
            var moved = Move((byte*)buffer.Address + done, buffer.Length - done, writes);
            var error = errno;
            if (moved == 0 && !writes)
                break;

            if (moved < 0 && error != EINTR && error != EAGAIN)
                throw Posix.Failure(writes ? "cannot write the stream" : "cannot read the stream", error);

            done += Math.Max(moved, 0);
        }

        return done;
    }

    public void Dispose()
    {
        _file.Dispose();
        _alarm.Dispose();
    }

    private int Move(byte* bytes, int length, bool writes) => (int)((_isSocket, writes) switch
    {
        (true, true) => send(_file.Descriptor(), bytes, length, MSG_DONTWAIT | MSG_NOSIGNAL),
        (true, false) => recv(_file.Descriptor(), bytes, length, MSG_DONTWAIT),
        (false, true) => write(_file.Descriptor(), bytes, Math.Min(length, _writeBytesMax)),
        (false, false) => read(_file.Descriptor(), bytes, length),
    });

    private void AwaitReady(short events)
    {
        var watched = stackalloc pollfd[]
        {
            new() { fd = _alarm.Descriptor(), events = POLLIN },
            new() { fd = _file.Descriptor(), events = events },
        };
        while (poll(watched, 2, -1) < 0)
        {
            if (errno is var error && error != EINTR)
                throw Posix.Failure("cannot wait for the stream", error);
        }

        if (watched[0].revents != 0)
            throw new OperationCanceledException();
    }
}
