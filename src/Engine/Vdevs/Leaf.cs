using System.Runtime.InteropServices;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Trimming;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;

namespace Uzvol.Engine.Vdevs;

/// <summary>One disk of a pool, whether or not it is there: its state, and its counts. Any loop may use it.</summary>
internal sealed class Leaf(DiskRecord record, IDisk? disk, int loopCount)
{
    // Keeps each loop's open request in a cache line of its own.
    private const int OpenSpacing = 16;

    private readonly PerLoop[] _loops = new PerLoop[loopCount];
    private readonly LeafRequest?[] _open = new LeafRequest?[loopCount * OpenSpacing];
    private volatile DiskRecord _record = record;
    private volatile TrimRecord _trim = TrimRecord.None;
    private IDisk? _disk = disk;
    private Signal? _idle;
    private int _inFlight;
    private int _isDirty = 1;
    private long _readErrors;
    private long _writeErrors;
    private long _checksumErrors;

    /// <summary>Once it is in a pool, only the <see cref="DiskSet"/> changes it.</summary>
    public DiskRecord Record { get => _record; set => _record = value; }

    /// <summary>Only the strand changes it.</summary>
    public TrimRecord Trim { get => _trim; set => _trim = value; }

    public IDisk? Disk => Volatile.Read(ref _disk);

    public int InFlight => Volatile.Read(ref _inFlight);

    /// <summary>The request that a loop is adding to, between two steps of one call.</summary>
    public ref LeafRequest? OpenOn(IEventLoop loop) => ref _open[loop.Index * OpenSpacing];

    /// <summary>Returns false if it is out of use.</summary>
    public bool TrySubmit(IEventLoop loop, DiskRequest request)
    {
        // The count goes up first, so that whoever takes the disk away either is seen here or sees this.
        Interlocked.Increment(ref _inFlight);
        if (Disk is { } present && _record.IsOnline)
        {
            present.Submit(loop, request);
            return true;
        }
        Leave();
        return false;
    }

    /// <summary>Counts a request that has ended. <see cref="Leave"/> must follow.</summary>
    public void Count(IEventLoop loop, DiskRequest request, bool succeeded)
    {
        ref PerLoop counts = ref _loops[loop.Index];
        if (!succeeded)
            Interlocked.Increment(ref request.Operation == DiskOperation.Read ? ref _readErrors : ref _writeErrors);
        else if (request.Operation == DiskOperation.Read)
            (counts.Reads, counts.ReadBytes) = (counts.Reads + 1, counts.ReadBytes + request.LengthBytes);
        else if (request.Operation == DiskOperation.Flush)
            counts.Flushes++;
        else
            (counts.Writes, counts.WrittenBytes) = (counts.Writes + 1, counts.WrittenBytes + request.LengthBytes);
        if (request.Operation == DiskOperation.Write)
            Volatile.Write(ref _isDirty, 1);
    }

    public void Leave()
    {
        if (Interlocked.Decrement(ref _inFlight) == 0 && Volatile.Read(ref _idle) is not null)
            Interlocked.Exchange(ref _idle, null)?.Set();
    }

    /// <summary>Whether a write has ended since this was last asked, so that a flush has work to do.</summary>
    public bool TakeDirt() => Interlocked.Exchange(ref _isDirty, 0) != 0;

    /// <summary>From the strand: lets go of the disk, once nothing is in flight on it.</summary>
    public async Task ReleaseAsync(Strand strand)
    {
        var idle = new Signal(strand);
        Interlocked.Exchange(ref _disk, null);

        // The signal may come from a loop that saw the count at zero before the last request was submitted.
        while (InFlight > 0)
        {
            Interlocked.Increment(ref _inFlight);
            _ = Interlocked.Exchange(ref _idle, idle);
            Leave();
            await idle;
        }
    }

    /// <summary>Before it goes online again.</summary>
    public void Take(IDisk returned)
    {
        Volatile.Write(ref _isDirty, 1);
        Volatile.Write(ref _disk, returned);
    }

    public void CountChecksumError() => Interlocked.Increment(ref _checksumErrors);

    public void ClearErrors() => _readErrors = _writeErrors = _checksumErrors = 0;

    public DiskStatus Describe() => new(
        _record,
        Volatile.Read(ref _readErrors),
        Volatile.Read(ref _writeErrors),
        Volatile.Read(ref _checksumErrors),
        _loops.Sum(loop => loop.Reads),
        _loops.Sum(loop => loop.Writes),
        _loops.Sum(loop => loop.ReadBytes),
        _loops.Sum(loop => loop.WrittenBytes),
        _loops.Sum(loop => loop.Flushes))
    {
        Trim = _trim,
        CanDiscard = Disk?.CanDiscard ?? true,
    };

    // Padded, as each loop writes its own.
    [StructLayout(LayoutKind.Sequential, Size = 128)]
    private struct PerLoop
    {
        public long Reads;
        public long Writes;
        public long Flushes;
        public long ReadBytes;
        public long WrittenBytes;
    }
}
