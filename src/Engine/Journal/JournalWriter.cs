// At most one write and one flush are in flight, each on whichever loop found it due. A group is all the records
// there are when it starts: they are sealed, written and flushed, while those who come meanwhile form the next.
// A record is added only once its data has reached the disk, so that one flush covers both.
// A flush that may have passed a disk by counts for nothing, and is made again once a root says that the disk is out.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Journal;

/// <summary>Takes journal blocks to the disk, and flushes it for all who wait.</summary>
internal sealed class JournalWriter
{
    // Replay cannot tell a flushed block that rotted from one that never arrived, unless a later block vouches for it.
    // When flushes pause for this long, a block is written for that alone.
    private static readonly TimeSpan MarkDelay = TimeSpan.FromMilliseconds(5);

    private readonly Ledger _ledger;
    private readonly JournalLog _log;
    private readonly Geometry _geometry;
    private readonly Health _health;
    private readonly DiskSet _disks;
    private readonly long _unflushedPagesMax;
    private readonly Step _write;
    private readonly Step _flush;
    private readonly ActionItem _markTimer;
    private IEventLoop? _markLoop;
    private long _flushedEndAtTimer;
    private long _flushWantedEnd;
    private long _writeWantedEnd;
    private long _markEnd;
    private long _groupEnd;
    private bool _isFlushingEachRecord;
    private Signal? _stopped;

    public JournalWriter(Ledger ledger, DiskSession disk, Geometry geometry, QueueBounds bounds)
    {
        (_ledger, _log, _geometry, _health) = (ledger, ledger.Journal, geometry, disk.Health);
        (_disks, _unflushedPagesMax) = (disk.Disks, bounds.UnflushedPagesMax);
        (_write, _flush) = (new Step(this, _disks), new Step(this, _disks));
        _markTimer = new ActionItem(OnMarkTimer);
    }

    private bool IsRunning => _stopped is null && !_health.IsSuspended;

    /// <summary>Under the lock: asks for all records so far to be flushed. Returns how far that must reach.</summary>
    public long WantFlush()
    {
        _flushWantedEnd = Math.Max(_flushWantedEnd, _log.RecordsEnd);
        return _log.RecordsEnd;
    }

    /// <summary>
    /// Under the lock: asks for the last mark to be flushed. Doing so at once could delay a client's flush.
    /// </summary>
    public void WantMarkFlushed() => _flushWantedEnd = Math.Max(_flushWantedEnd, _markEnd);

    /// <summary>From a loop, without the lock: starts whatever is due.</summary>
    public void Advance(IEventLoop loop)
    {
        bool startsWrite, startsFlush;
        lock (_ledger.Lock)
        {
            if (!IsRunning)
                return;
            if (_log.UnflushedPages >= _unflushedPagesMax)
                WantFlush();
            if (_groupEnd <= _log.FlushedEnd && _flushWantedEnd > _log.FlushedEnd)
            {
                _log.Seal();
                _isFlushingEachRecord = _log.UnflushedRecords == 1;
                (_log.UnflushedPages, _log.UnflushedRecords) = (0, 0);
                _groupEnd = _writeWantedEnd = _log.SealedEnd;
            }
            else if (_isFlushingEachRecord && _log.UnflushedRecords == 1 && _groupEnd <= _log.FlushedEnd)
            {
                // A flush is probably on its way from the client, and will find the record already written.
                _log.Seal();
                _writeWantedEnd = _log.SealedEnd;
            }
            startsWrite = TryPrepareWrite();
            startsFlush = !_flush.IsBusy && _groupEnd > _log.FlushedEnd && _groupEnd <= _log.WrittenEnd;
            if (_disks.HasUnrecordedDeparture)
            {
                startsFlush = false;
                _ledger.WantCheckpoint();
                if (_ledger.IsClosing)
                    _ledger.Waiters.Wake(WaitReason.Flush);
            }
            if (startsFlush)
                _flush.Prepare(DiskOperation.Flush, default, _log.WrittenEnd);
        }
        if (startsWrite)
            _write.Start(loop);
        if (startsFlush)
            _flush.Start(loop);
    }

    /// <summary>Starts nothing more, and sets the signal once nothing is in flight.</summary>
    public void Stop(Signal stopped)
    {
        lock (_ledger.Lock)
        {
            _stopped = stopped;
            SignalIfStopped();
        }
    }

    private bool TryPrepareWrite()
    {
        long first = _log.WrittenEnd;
        int slots = _log.Staging.Slots;
        if (_write.IsBusy || (first >= _writeWantedEnd && _log.SealedEnd - first <= slots / 8))
            return false;
        long position = first % _geometry.JournalPages;
        long untilWrap = Math.Min(_geometry.JournalPages - position, slots - first % slots);
        int count = (int)Math.Min(_log.SealedEnd - first, untilWrap);
        _write.Prepare(DiskOperation.Write, DiskAddress.OfPage(_geometry.JournalStart + position), first + count);
        _write.Add(_log.Staging.Blocks(first, count));
        return true;
    }

    private void OnStepFinished(Step step, IEventLoop loop, bool succeeded)
    {
        lock (_ledger.Lock)
        {
            step.IsBusy = false;
            if (succeeded && step == _write)
            {
                _log.WrittenEnd = step.End;
                _ledger.Waiters.Wake(WaitReason.Room);
            }
            else if (succeeded && !_disks.HasUnrecordedDeparture)
            {
                _log.FlushedEnd = step.End;
                _ledger.Waiters.Wake(WaitReason.Flush);
                if (_markLoop is null)
                    StartMarkTimer(loop);
            }
            SignalIfStopped();
        }
        Advance(loop);
    }

    private void SignalIfStopped()
    {
        if (!_write.IsBusy && !_flush.IsBusy)
            _stopped?.Set();
    }

    private void StartMarkTimer(IEventLoop loop)
    {
        (_markLoop, _flushedEndAtTimer) = (loop, _log.FlushedEnd);
        loop.Schedule(_markTimer, MarkDelay);
    }

    private void OnMarkTimer()
    {
        IEventLoop loop;
        lock (_ledger.Lock)
        {
            (loop, _markLoop) = (_markLoop!, null);
            if (!IsRunning)
                return;
            if (_log.FlushedEnd != _flushedEndAtTimer)
            {
                StartMarkTimer(loop);
                return;
            }
            if (_log.NeedsMark && _ledger.TryMakeJournalRoom(recordBytes: 0))
                _log.Seal();
            _markEnd = _writeWantedEnd = _log.SealedEnd;
        }
        Advance(loop);
    }

    private sealed class Step(JournalWriter writer, DiskSet disks) : VdevRequest(disks, piecesMax: 1)
    {
        public bool IsBusy { get; set; }

        /// <summary>One past the last block that it covers.</summary>
        public long End { get; private set; }

        public void Prepare(DiskOperation operation, DiskAddress address, long end)
        {
            Prepare(operation, address);
            (IsBusy, End) = (true, end);
        }

        protected override void OnFinished(bool succeeded)
        {
            try
            {
                writer.OnStepFinished(this, Loop, succeeded);
            }
            catch (Exception bug)
            {
                writer._health.SuspendForBug(bug);
            }
        }
    }
}
