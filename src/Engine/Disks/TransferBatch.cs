// The strand fills a batch and then awaits it. Meanwhile the batch belongs to the loop.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Disks;

/// <summary>The disk I/O of background work: many pages at once, with neighbours joined into one transfer.</summary>
internal sealed class TransferBatch : WorkItem
{
    public const int PagesMax = 256;

    private const int TransfersInFlight = 16;
    private const int PagesPerTransfer = 64;

    private readonly IEventLoop _loop;
    private readonly Health _health;
    private readonly Signal _finished;
    private readonly Transfer[] _transfers = new Transfer[TransfersInFlight];
    private readonly DiskAddress[] _addresses = new DiskAddress[PagesMax];
    private readonly NativeBuffer[] _buffers = new NativeBuffer[PagesMax];
    private readonly bool[] _failed = new bool[PagesMax];
    private DiskOperation _operation;
    private int _count;
    private int _started;
    private int _inFlight;

    public TransferBatch(Vdev vdev, Health health, Strand strand, IEventLoop loop)
    {
        (Vdev, _health, _loop, _finished) = (vdev, health, loop, new Signal(strand));
        for (int i = 0; i < _transfers.Length; i++)
            _transfers[i] = new Transfer(this);
    }

    public Vdev Vdev { get; }

    public bool IsFull => _count == PagesMax;

    /// <summary>Adds one page, and returns its index for <see cref="Failed"/>.</summary>
    public int Add(DiskAddress address, NativeBuffer page)
    {
        Invariant.Holds(page.Length == Page.Bytes);
        (_addresses[_count], _buffers[_count]) = (address, page);
        return _count++;
    }

    /// <summary>Whether a page of the last read could not be read, even by itself.</summary>
    public bool Failed(int index) => _failed[index];

    /// <summary>Reads the pages that were added, and empties the batch.</summary>
    public async ValueTask ReadAsync()
    {
        if (_count > 0)
            await Begin(DiskOperation.Read);
    }

    /// <summary>Writes the pages that were added, and empties the batch.</summary>
    /// <exception cref="PoolException">The pool is suspended.</exception>
    public async ValueTask WriteAsync()
    {
        if (_count > 0)
            await Begin(DiskOperation.Write);
        _health.ThrowIfSuspended();
    }

    /// <exception cref="PoolException">The pool is suspended.</exception>
    public async ValueTask FlushAsync()
    {
        Invariant.Holds(_count == 0);
        await Begin(DiskOperation.Flush);
        _health.ThrowIfSuspended();
    }

    public override void Run()
    {
        if (_operation == DiskOperation.Flush)
        {
            _inFlight++;
            _transfers[0].Begin(first: 0, count: 0);
        }
        foreach (Transfer transfer in _transfers)
            StartNext(transfer);
    }

    private Signal Begin(DiskOperation operation)
    {
        (_operation, _started) = (operation, 0);
        _loop.Post(this);
        return _finished;
    }

    private void StartNext(Transfer transfer)
    {
        if (_started == _count)
            return;
        int first = _started++;
        while (_started < _count && _started - first < PagesPerTransfer
            && _addresses[_started] == _addresses[_started - 1] + 1)
        {
            _started++;
        }
        _inFlight++;
        transfer.Begin(first, _started - first);
    }

    private void OnTransferDone(Transfer transfer)
    {
        _inFlight--;
        StartNext(transfer);
        if (_inFlight == 0)
        {
            _count = 0;
            _finished.Set();
        }
    }

    private sealed class Transfer(TransferBatch batch) : VdevRequest(batch.Vdev, PagesPerTransfer)
    {
        private int _first;
        private int _end;
        private bool _isPageByPage;

        public void Begin(int first, int count)
        {
            (_first, _end, _isPageByPage) = (first, first + count, false);
            Move(count);
        }

        // A read that fails is tried again a page at a time, so that one bad sector costs only its own page.
        protected internal override void OnFinished(bool succeeded)
        {
            if (!succeeded && Operation == DiskOperation.Read && !_isPageByPage)
            {
                _isPageByPage = true;
            }
            else
            {
                batch._failed.AsSpan(_first, Buffers.Length).Fill(!succeeded);
                _first += Buffers.Length;
            }
            if (_first < _end)
                Move(1);
            else
                batch.OnTransferDone(this);
        }

        private void Move(int count)
        {
            Prepare(batch._operation, count == 0 ? default : batch._addresses[_first]);
            foreach (NativeBuffer page in batch._buffers.AsSpan(_first, count))
                Add(page);
            Start(batch._loop);
        }
    }
}
