// The strand fills a batch and then awaits it. Meanwhile the batch belongs to the loop.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Disks;

/// <summary>The I/O of background work: many pages or extents at once, with neighbours in one transfer.</summary>
internal sealed class TransferBatch : WorkItem
{
    public const int ItemsMax = 256;

    private const int TransfersInFlight = 16;
    private const int ItemsPerTransfer = 64;
    private const int SlotsPerTransfer = 256;

    private readonly DiskSet _disks;
    private readonly IEventLoop _loop;
    private readonly Signal _finished;
    private readonly Transfer[] _transfers = new Transfer[TransfersInFlight];
    private readonly (PagePointer Pointer, NativeBuffer Buffer)[] _items = new (PagePointer, NativeBuffer)[ItemsMax];
    private readonly (ReadState State, int BadPages)[] _outcomes = new (ReadState, int)[ItemsMax];
    private DiskOperation _operation;
    private ReadMode _mode;
    private int _count;
    private int _started;
    private int _inFlight;

    public TransferBatch(DiskSet disks, Strand strand, IEventLoop loop)
    {
        (_disks, _loop, _finished) = (disks, loop, new Signal(strand));
        for (int i = 0; i < _transfers.Length; i++)
            _transfers[i] = new Transfer(this);
    }

    public bool IsFull => _count == ItemsMax;

    /// <summary>What came of an item of the last read, by the order in which they were added.</summary>
    public ReadState this[int index] => _outcomes[index].State;

    /// <summary>Adds one page to be written.</summary>
    public void Add(DiskAddress address, NativeBuffer page) =>
        Add(new PagePointer(Location.At(address), default), page);

    /// <summary>Adds a page or an extent.</summary>
    public void Add(PagePointer pointer, NativeBuffer buffer)
    {
        Invariant.Holds(buffer.Length == pointer.Size.Bytes);
        _items[_count++] = (pointer, buffer);
    }

    /// <inheritdoc cref="Piece.BadPages"/>
    public int BadPagesOf(int index) => _outcomes[index].BadPages;

    /// <summary>Reads and checks what was added, and empties the batch.</summary>
    public async ValueTask ReadAsync(ReadMode mode = ReadMode.Ordinary)
    {
        _mode = mode;
        if (_count > 0)
            await Begin(DiskOperation.Read);
    }

    /// <summary>Writes what was added, and empties the batch.</summary>
    /// <exception cref="PoolException">The pool is suspended.</exception>
    public async ValueTask WriteAsync()
    {
        if (_count > 0)
            await Begin(DiskOperation.Write);
        _disks.Health.ThrowIfSuspended();
    }

    /// <exception cref="PoolException">The pool is suspended.</exception>
    public async ValueTask FlushAsync()
    {
        Invariant.Holds(_count == 0);
        await Begin(DiskOperation.Flush);
        _disks.Health.ThrowIfSuspended();
    }

    public override void Run()
    {
        if (_operation == DiskOperation.Flush)
        {
            _inFlight++;
            _transfers[0].Prepare(DiskOperation.Flush, default);
            _transfers[0].Start(_loop);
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
        transfer.First = _started;
        transfer.Prepare(_operation, _items[_started].Pointer.Address, _mode);
        do
        {
            transfer.Add(_items[_started].Buffer, _items[_started].Pointer);
        }
        while (++_started < _count && !transfer.IsFull && transfer.Slots < SlotsPerTransfer
            && _items[_started].Pointer.Address == transfer.Address + transfer.Slots);
        _inFlight++;
        transfer.Start(_loop);
    }

    private void OnTransferDone(Transfer transfer)
    {
        for (int i = 0; i < transfer.Pieces.Length; i++)
            _outcomes[transfer.First + i] = (transfer.Pieces[i].State, transfer.Pieces[i].BadPages);
        _inFlight--;
        StartNext(transfer);
        if (_inFlight == 0)
        {
            _count = 0;
            _finished.Set();
        }
    }

    private sealed class Transfer(TransferBatch batch) : VdevRequest(batch._disks, ItemsPerTransfer)
    {
        public int First { get; set; }

        protected override void OnFinished(bool succeeded) => batch.OnTransferDone(this);
    }
}
