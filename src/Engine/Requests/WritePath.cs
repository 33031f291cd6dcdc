using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Requests;

/// <summary>Takes a lane's writes to free space, and commits them and its holes.</summary>
internal sealed class WritePath
{
    private readonly Lane _lane;
    private readonly Ledger _ledger;
    private readonly Throttle _throttle;
    private readonly ReadersTurn _readersTurn;
    private readonly RequestQueue _large = new();
    private readonly RequestQueue _writes = new();
    private readonly RequestQueue _holes = new();
    private readonly RequestQueue _aside = new();
    private readonly Stack<WriteBatch> _idle;
    private readonly List<WriteBatch> _filled;
    private readonly Queue<WriteBatch> _landed;
    private Txg _lastSeenDurable;

    public WritePath(Lane lane)
    {
        int count = lane.Pool.Bounds.WritesPerLoop;
        (_lane, _ledger, _throttle) = (lane, lane.Pool.Ledger, new Throttle(lane));
        (_readersTurn, _filled, _landed) = (new(lane), new(count), new(count));
        _idle = new([.. Enumerable.Range(0, count).Select(_ => new WriteBatch(lane, _landed))]);
    }

    private bool CanAdmit => !_writes.IsEmpty && _idle.Count > 0 && !_throttle.IsPausing;

    public void Add(VolumeRequest request) =>
        (request.Operation != VolumeOperation.Write ? _holes
            : request.LengthBytes >= ReadersTurn.WriteBytesMin ? _large
            : _writes).Add(request);

    public void Advance()
    {
        if (!_large.IsEmpty && _readersTurn.LetsWritesStart())
        {
            while (_large.Take() is { } request)
                _writes.Add(request);
        }
        bool commits = _landed.Count > 0 || !_holes.IsEmpty;
        if (!commits && !CanAdmit && _aside.IsEmpty)
            return;
        double backlog;
        lock (_ledger.Lock)
        {
            RecallThoseAside();
            if (!TryCommitWrites() | !TryCommitHoles() | !TryAdmitWrites() | !_aside.IsEmpty)
                _ledger.Waiters.Await(_lane.Loop, WaitReason.Room);
            backlog = _ledger.Backlog;
        }

        int pages = 0;
        foreach (WriteBatch batch in _filled)
        {
            pages += batch.Slots;
            batch.ChecksumAndLaunch();
        }
        _filled.Clear();
        _throttle.Charge(pages, backlog);
        if (commits)
            _lane.Pool.Journal.Advance(_lane.Loop);
    }

    private void RecallThoseAside()
    {
        if (_ledger.DurableTxg == _lastSeenDurable && !_ledger.IsSuspended && !_ledger.IsClosing)
            return;
        _lastSeenDurable = _ledger.DurableTxg;
        while (_aside.Take() is { } request)
            (request.Operation == VolumeOperation.Write ? _writes : _holes).Add(request);
    }

    private bool TryCommitWrites()
    {
        while (_landed.TryPeek(out WriteBatch? batch) && batch.TryCommit(_ledger))
            _idle.Push(_landed.Dequeue());
        return _landed.Count == 0;
    }

    private bool TryCommitHoles()
    {
        while (_holes.First is { } request)
        {
            Outcome outcome = _ledger.CommitHole(
                request.Progress.Volume,
                VolumePage.At(request.OffsetBytes),
                request.LengthBytes / Page.Bytes,
                request.Progress.Patch,
                ref request.Progress.SpaceWait);
            if (outcome == Outcome.Wait)
                return false;
            if (outcome == Outcome.StandAside)
                _aside.Add(_holes.Take()!);
            else
                _lane.EndPart(_holes.Take()!, outcome.ToStatus());
        }
        return true;
    }

    private bool TryAdmitWrites()
    {
        while (CanAdmit)
        {
            VolumeRequest request = _writes.First!;
            ref RequestProgress progress = ref request.Progress;
            int left = progress.Block.IsNone
                ? (int)(request.LengthBytes / Page.Bytes) - progress.PagesStarted
                : (int)progress.Block.AllocatedMax.Pages;
            Outcome outcome = _ledger.BeginWrite(ref progress, Math.Min(left, WriteBatch.PagesMax), out Extent extent);
            progress.FoundNoExtent = outcome == Outcome.Scattered;
            if (outcome == Outcome.Wait)
                return false;
            if (outcome == Outcome.Done)
                AddToBatch(request, extent);
            if (outcome == Outcome.StandAside)
                _aside.Add(_writes.Take()!);
            else if (outcome != Outcome.Done || extent.Pages == left || !progress.Block.IsNone)
                _lane.EndPart(_writes.Take()!, outcome.ToStatus());
        }
        return true;
    }

    private void AddToBatch(VolumeRequest request, Extent extent)
    {
        if (_filled.Count == 0 || !_filled[^1].CanAdd(extent))
        {
            _filled.Add(_idle.Pop());
            _filled[^1].Begin(extent.Start);
        }
        int done = request.Progress.PagesStarted;
        NativeBuffer data = request.Progress.Block.IsNone ? request.Buffer.Pages(done, extent.Pages) : request.Buffer;
        _filled[^1].Add(request, VolumePage.At(request.OffsetBytes) + done, data, extent);
        request.Progress.PagesStarted += extent.Pages;
        request.Progress.Parts++;
    }
}
