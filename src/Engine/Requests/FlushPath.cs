using Uzvol.Engine.Transactions;

namespace Uzvol.Engine.Requests;

/// <summary>Holds a lane's flushes, and its changes that must be durable, until the journal has been flushed.</summary>
internal sealed class FlushPath(Lane lane)
{
    private readonly Ledger _ledger = lane.Pool.Ledger;
    private readonly RequestQueue _arrived = new();
    private readonly RequestQueue _waiting = new();

    public void Add(VolumeRequest request) => _arrived.Add(request);

    public void Advance()
    {
        bool hasArrivals = !_arrived.IsEmpty;
        if (!hasArrivals && _waiting.IsEmpty)
            return;
        lock (_ledger.Lock)
        {
            while (_arrived.Take() is { } request)
            {
                request.Progress.FlushEnd = lane.Pool.Journal.WantFlush();
                _waiting.Add(request);
            }

            // A pool that is closing makes no checkpoint until its requests have been answered.
            bool isHopeless =
                _ledger.IsSuspended || (_ledger.IsClosing && lane.Pool.Disk.Disks.HasUnrecordedDeparture);
            long flushedEnd = _ledger.Journal.FlushedEnd;
            while (_waiting.First is { } first && (isHopeless || first.Progress.FlushEnd <= flushedEnd))
                lane.Finish(_waiting.Take()!, isHopeless ? IoStatus.IoError : IoStatus.Ok);
            if (!_waiting.IsEmpty)
                _ledger.Waiters.Await(lane.Loop, WaitReason.Flush);
        }
        if (hasArrivals)
            lane.Pool.Journal.Advance(lane.Loop);
    }
}
