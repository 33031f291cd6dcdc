// Submissions, disk completions and wake-ups only queue something and ask for a pass. All the work is done in the
// pass, once per turn of the loop, so that requests which arrive together share a lock, a disk write and a flush.
// Everything that a lane uses is made when the pool opens; work beyond that waits in queues that cost nothing.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Requests;

/// <summary>What the lanes of a pool share.</summary>
internal sealed record LaneServices(
    EngineServices Engine, DiskSession Disk, Ledger Ledger, JournalWriter Journal, ulong CacheSalt, QueueBounds Bounds)
{
    public ReaderWatch Readers { get; } = new(Engine.Platform.Time, Engine.Platform.Loops.Count);
}

/// <summary>Serves one pool's requests on one loop. Unless noted, only that loop's thread may call it.</summary>
internal sealed class Lane : WorkItem, IDisposable
{
    private readonly RequestQueue _arrived = new();
    private readonly RequestQueue _finished = new();
    private readonly OutstandingRequests _outstanding = new();
    private readonly Queue<ILanding> _landed;
    private readonly ReadPath _reads;
    private readonly WritePath _writes;
    private readonly PackPath _packs;
    private readonly FlushPath _flushes;
    private readonly UnalignedPath _unaligned;
    private readonly ActionItem _raiseBarrier;
    private (Signal Reached, bool Closes) _nextBarrier;
    private Signal? _barrier;
    private int _transfersInFlight;
    private bool _isPassDue;
    private bool _isClosed;
    private bool _isBroken;

    public Lane(LaneServices pool, IEventLoop loop)
    {
        (Pool, Loop) = (pool, loop);
        _landed = new(2 * (pool.Bounds.ReadsPerLoop + pool.Bounds.WritesPerLoop) + pool.Bounds.PacksPerLoop);
        (_reads, _writes, _flushes, _unaligned) = (new(this), new(this), new(this), new(this));
        _packs = new PackPath(this, _writes);
        pool.Disk.Disks.Stocks[loop.Index].Reserve(2 * pool.Bounds.ReadsPerLoop + pool.Bounds.WritesPerLoop);
        _raiseBarrier = new ActionItem(RaiseBarrier);
        pool.Ledger.Waiters.Register(loop, AskForPass);
    }

    public LaneServices Pool { get; }

    public IEventLoop Loop { get; }

    /// <summary>For any thread, as a sign of activity.</summary>
    public long RequestCount { get; private set; }

    public void Submit(VolumeState volume, VolumeRequest request)
    {
        RequestCount++;
        request.Progress = new RequestProgress { Volume = volume };
        _outstanding.Add(request);
        Enqueue(request);
    }

    /// <summary>Takes a request whose progress has been set up.</summary>
    public void Enqueue(VolumeRequest request)
    {
        _arrived.Add(request);
        AskForPass();
    }

    public void AskForPass()
    {
        if (_isPassDue)
            return;
        _isPassDue = true;
        Loop.Defer(this);
    }

    public void Launch(LaneTransfer transfer)
    {
        transfer.Start(Loop);
        _transfersInFlight++;
    }

    /// <summary>Sends work on a request's buffers to another thread. It ends with a landing of its own.</summary>
    public void BeginErrand(WorkItem errand)
    {
        _transfersInFlight++;
        Pool.Engine.Platform.RequestQueue.Dispatch(errand);
    }

    public void Land(ILanding landing)
    {
        _transfersInFlight--;
        _landed.Enqueue(landing);
        AskForPass();
    }

    /// <summary>Ends one part of a request. After the last, a change that must be durable waits for a flush.</summary>
    public void EndPart(VolumeRequest request, IoStatus status)
    {
        ref RequestProgress progress = ref request.Progress;
        if (progress.Status == IoStatus.Ok)
            progress.Status = status;
        if (--progress.Parts > 0)
            return;
        if (progress is { Status: IoStatus.Ok, IsInner: false } && MustBeDurable(request))
            _flushes.Add(request);
        else
            Finish(request, progress.Status);
    }

    public void Finish(VolumeRequest request, IoStatus status)
    {
        request.Progress.Status = status;
        _finished.Add(request);
    }

    /// <summary>From the strand: sets the signal once no read is left that began before now.</summary>
    public void SignalWhenEarlierReadsEnd(Signal reached) => PostBarrier(reached, closes: false);

    /// <summary>From the strand: fails new requests, and sets the signal once all others have been answered.</summary>
    public void Close(Signal reached) => PostBarrier(reached, closes: true);

    public override void Run()
    {
        _isPassDue = false;
        try
        {
            if (!_isBroken)
                Advance();
        }
        catch (Exception bug)
        {
            _isBroken = true;
            Pool.Disk.Health.SuspendForBug(bug);
        }

        try
        {
            Answer();
        }
        catch (Exception)
        {
            // The fault is the client's, and others are still owed their answers.
            AskForPass();
            throw;
        }
    }

    /// <summary>From the strand, once it has closed.</summary>
    public void Dispose()
    {
        _reads.Dispose();
        _packs.Dispose();
        _unaligned.Dispose();
    }

    private static bool OnlyReads(VolumeRequest request) =>
        request.Operation is VolumeOperation.Read or VolumeOperation.Probe;

    private static bool MustBeDurable(VolumeRequest request) =>
        !OnlyReads(request) && request.Progress.Volume.Settings.Sync switch
        {
            SyncMode.Standard => request.ForceUnitAccess || request.Operation == VolumeOperation.Flush,
            SyncMode.Always => true,
            _ => false,
        };

    private static bool IsWellFormed(VolumeRequest request, VolumeShape shape)
    {
        (long offset, long length) = (request.OffsetBytes, request.LengthBytes);
        bool hasData = request.Operation is VolumeOperation.Read or VolumeOperation.Write;
        return offset >= 0 && length >= 0 && length <= shape.SizeBytes - offset
            && (offset | length) % VolumeRequest.SectorBytes == 0
            && (request.Operation != VolumeOperation.Probe || request.Buffer.Length >= ReadPath.PagesOf(request))
            && (!hasData || (request.Buffer.Length >= length && request.Buffer.Address % Page.Bytes == 0));
    }

    private void Advance()
    {
        while (_landed.TryDequeue(out ILanding? landing))
            landing.OnLanded();
        while (_arrived.Take() is { } request)
            Route(request);
        _unaligned.Advance();
        _reads.Advance();
        _packs.Advance();
        _writes.Advance();
        _flushes.Advance();
    }

    private void Route(VolumeRequest request)
    {
        ref RequestProgress progress = ref request.Progress;
        progress.Parts = 1;
        if (progress.Volume.IsGone || (_isClosed && !progress.IsInner))
            Finish(request, IoStatus.IoError);
        else if (request.Operation == VolumeOperation.Flush)
            EndPart(request, Pool.Ledger.IsSuspended ? IoStatus.IoError : IoStatus.Ok);
        else if (!progress.IsInner && !IsWellFormed(request, progress.Volume.Shape))
            Finish(request, IoStatus.Invalid);
        else if (!progress.IsInner && !OnlyReads(request) && progress.Volume.Settings.IsReadOnly)
            Finish(request, IoStatus.ReadOnly);
        else if (request.LengthBytes == 0)
            Finish(request, IoStatus.Ok);
        else if (request.Operation == VolumeOperation.Probe)
            _reads.Add(request);
        else if ((request.OffsetBytes | request.LengthBytes) % Page.Bytes != 0)
            _unaligned.Add(request);
        else if (request.Operation == VolumeOperation.Read)
            _reads.Add(request);
        else if (!_packs.TryAdd(request))
            _writes.Add(request);
    }

    private void Answer()
    {
        // After a bug no queue can be trusted. Once the kernel has let go of every buffer, all requests fail.
        if (_isBroken)
        {
            if (_transfersInFlight > 0)
                return;
            _arrived.Clear();
            _finished.Clear();
            for (VolumeRequest? request = _outstanding.Newest; request is not null; request = request.Progress.Older)
                Finish(request, IoStatus.IoError);
        }
        while (_finished.Take() is { } request)
        {
            if (!request.Progress.IsInner)
                _outstanding.Remove(request);
            request.Complete(request.Progress.Status);
        }
        if (_barrier is { } barrier && (_isBroken || (_isClosed ? _outstanding.Newest is null : _reads.HasDrained)))
        {
            _barrier = null;
            barrier.Set();
        }
    }

    private void PostBarrier(Signal reached, bool closes)
    {
        _nextBarrier = (reached, closes);
        Loop.Post(_raiseBarrier);
    }

    private void RaiseBarrier()
    {
        _barrier = _nextBarrier.Reached;
        _isClosed |= _nextBarrier.Closes;
        _reads.BeginDrain();
        AskForPass();
    }
}
