using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Tests.Support;

/// <summary>A disk request that a test can wait for.</summary>
internal sealed class Transfer : DiskRequest
{
    private const int Pending = -1;

    private volatile int _errno = Pending;

    public Transfer(DiskOperation operation, long offsetBytes, params NativeBuffer[] buffers)
        : base(buffers.Length)
    {
        Prepare(operation, offsetBytes);
        Array.ForEach(buffers, Add);
    }

    public bool IsComplete => _errno != Pending;

    public override void Complete(int errno) => _errno = errno;

    public int Run(FileDisk disk, EventLoop loop)
    {
        loop.Invoke(() => disk.Submit(loop, this));
        return Errno();
    }

    public int Errno()
    {
        Wait.Until(() => IsComplete);
        return _errno;
    }
}
