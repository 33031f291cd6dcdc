using System.Runtime.InteropServices;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Transactions;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

// The first failed write or flush suspends the pool, and from then on no write or flush reaches the disk.
// Flushes go one at a time: the kernel reports a lost write to only one of two that overlap.

namespace Uzvol.Engine.Disks;

/// <summary>A disk as its pool uses it: counted, and never trusted again after a failure.</summary>
internal sealed class Vdev(IDisk disk, Health health, int loopCount)
{
    private readonly Counters[] _counters = new Counters[loopCount];
    private readonly Lock _flushLock = new();
    private readonly WorkList _waitingFlushes = new();
    private bool _isFlushing;
    private long _readErrors;
    private long _writeErrors;
    private long _checksumErrors;

    public string Path => disk.Path;

    public long SizeBytes => disk.SizeBytes;

    public void CountChecksumError() => Interlocked.Increment(ref _checksumErrors);

    /// <summary>Checks what has been read from it, and counts a failure.</summary>
    public bool Verify(PagePointer pointer, NativeBuffer extent)
    {
        if (pointer.Matches(extent.Span))
            return true;
        CountChecksumError();
        return false;
    }

    public void ClearErrors() => _readErrors = _writeErrors = _checksumErrors = 0;

    public VdevStatus Describe() => new(
        Path,
        Volatile.Read(ref _readErrors),
        Volatile.Read(ref _writeErrors),
        Volatile.Read(ref _checksumErrors),
        _counters.Sum(loop => loop.Reads),
        _counters.Sum(loop => loop.Writes),
        _counters.Sum(loop => loop.ReadBytes),
        _counters.Sum(loop => loop.WrittenBytes),
        _counters.Sum(loop => loop.Flushes));

    internal void Submit(IEventLoop loop, VdevRequest request)
    {
        if (request.Operation == DiskOperation.Flush)
        {
            lock (_flushLock)
            {
                if (_isFlushing)
                {
                    _waitingFlushes.Add(request.Resumption);
                    return;
                }
                _isFlushing = true;
            }
        }
        if (MayReachDisk(request))
            disk.Submit(loop, request);
        else
            loop.Defer(request.Resumption);
    }

    /// <summary>Goes on with a request that was held back.</summary>
    internal void Resume(IEventLoop loop, VdevRequest request)
    {
        if (MayReachDisk(request))
            disk.Submit(loop, request);
        else
            Finish(request, succeeded: false);
    }

    internal void OnCompleted(IEventLoop loop, VdevRequest request, int errno)
    {
        ref Counters counters = ref _counters[loop.Index];
        switch (request.Operation)
        {
            case DiskOperation.Read when errno != 0:
                Interlocked.Increment(ref _readErrors);
                break;
            case DiskOperation.Read:
                counters.Reads++;
                counters.ReadBytes += request.LengthBytes;
                break;
            case DiskOperation.Write when errno == 0:
                counters.Writes++;
                counters.WrittenBytes += request.LengthBytes;
                break;
            case DiskOperation.Flush when errno == 0:
                counters.Flushes++;
                break;
            default:
                Interlocked.Increment(ref _writeErrors);
                string action = request.Operation == DiskOperation.Write ? "a write to" : "a flush of";
                health.Suspend($"{action} {Path} failed: {Marshal.GetPInvokeErrorMessage(errno)}");
                break;
        }
        Finish(request, errno == 0);
    }

    private bool MayReachDisk(VdevRequest request) => request.Operation == DiskOperation.Read || !health.IsSuspended;

    private void Finish(VdevRequest request, bool succeeded)
    {
        if (request.Operation == DiskOperation.Flush)
        {
            lock (_flushLock)
            {
                var next = (VdevRequest.Resumer?)_waitingFlushes.TakeFirst();
                _isFlushing = next is not null;
                next?.PostToItsLoop();
            }
        }
        request.OnFinished(succeeded);
    }

    // Padded, as each loop writes its own.
    [StructLayout(LayoutKind.Sequential, Size = 128)]
    private struct Counters
    {
        public long Reads;
        public long Writes;
        public long Flushes;
        public long ReadBytes;
        public long WrittenBytes;
    }
}
