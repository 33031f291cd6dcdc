using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Requests;

/// <summary>
/// Reads adjacent pages of one leaf: finds them, fetches them into the request's buffer, and checks them.
/// </summary>
internal sealed class ReadTask(Lane lane, ReadPath path) : IDisposable
{
    private readonly LaneServices _pool = lane.Pool;
    private readonly PagePointer[] _pointers = new PagePointer[LeafNode.FanOut];
    private readonly Transfer _own = new(lane);
    private VolumeRequest _request = null!;
    private VolumeState _volume = null!;
    private VolumePage _first;
    private NativeBuffer _buffer;
    private int _count;
    private int _era;
    private IoStatus _status;

    // The descent: the next node, its level, and its buffer while it comes from the disk.
    private Subtree _node;
    private int _level;
    private NativeBuffer _nodePage;

    // The fetch.
    private int _fetched;
    private int _inFlight;
    private bool _isOwnBusy;

    private Span<PagePointer> Pointers => _pointers.AsSpan(0, _count);

    /// <summary>Room for what the leaf says of these pages.</summary>
    private Span<PagePointer> FromLeaf => path.Scratch.AsSpan(0, _count);

    private NodeKey NodeKey => NodeKey.Of(_pool.CacheSalt, _node.Pointer);

    public void Start(VolumeRequest request, VolumePage first, int count, NativeBuffer buffer, int era)
    {
        (_request, _volume, _first, _buffer, _era) = (request, request.Progress.Volume, first, buffer, era);
        (_count, _fetched, _status) = (count, 0, IoStatus.Ok);
        _pool.Ledger.ResolvePending(_volume, first, Pointers);
        MapRoot root = _volume.Root;
        (_node, _level) = (root.Top, Pointers.Contains(Generation.Unresolved) ? root.Level : -1);
        Descend();
    }

    public void Dispose()
    {
        if (!_nodePage.IsEmpty)
            _pool.Disk.Pages.Free(_nodePage);
        _nodePage = default;
    }

    private void Descend()
    {
        while (_level >= 0)
        {
            if (!_node.Pointer.IsStored)
            {
                FromLeaf.Fill(_node.Pointer);
                EndDescent();
            }
            else if (!TryStepDownInCache())
            {
                _nodePage = _pool.Disk.Pages.Allocate();
                _own.Read(this, _node.Pointer.Address, _nodePage, firstPage: 0);
                return;
            }
        }
        for (; _request.Operation == VolumeOperation.Probe && _fetched < _count; _fetched++)
            _buffer.Span[_fetched] = _pointers[_fetched].IsHole ? (byte)0 : (byte)1;
        Fetch();
    }

    private bool TryStepDownInCache()
    {
        int index = MapShape.IndexIn(_level, _first);
        if (_level > 0 && _pool.Engine.Nodes.TryGetChild(NodeKey, index, out Subtree child))
            (_node, _level) = (child, _level - 1);
        else if (_level == 0 && _pool.Engine.Nodes.TryCopyPointers(NodeKey, index, FromLeaf))
            EndDescent();
        else
            return false;
        return true;
    }

    private void OnNodeRead(bool succeeded)
    {
        int index = MapShape.IndexIn(_level, _first);
        if (succeeded && Check(_node.Pointer, _nodePage))
        {
            _pool.Engine.Nodes.Add(NodeKey, _nodePage.Span);
            if (_level > 0)
            {
                (_node, _level) = (new BranchNode(_nodePage.Span)[index], _level - 1);
            }
            else
            {
                new LeafNode(_nodePage.Span).CopyPointers(index, FromLeaf);
                EndDescent();
            }
        }
        else if (!_node.Twin.IsNone)
        {
            _own.Read(this, _node.Twin, _nodePage, firstPage: 0);
            _node = _node with { Twin = default };
            return;
        }
        else
        {
            _node = Subtree.Lost(default);
        }
        Dispose();
        Descend();
    }

    private void EndDescent()
    {
        ReadOnlySpan<PagePointer> found = FromLeaf;
        for (int page = 0; page < _count; page++)
        {
            if (_pointers[page] == Generation.Unresolved)
                _pointers[page] = found[page];
        }
        _level = -1;
    }

    private void Fetch()
    {
        while (_fetched < _count && _status == IoStatus.Ok)
        {
            PagePointer pointer = _pointers[_fetched];
            if (pointer.IsHole)
            {
                _buffer.Pages(_fetched++).Span.Clear();
                continue;
            }
            if (!pointer.IsStored)
            {
                Fail();
                break;
            }

            Transfer? transfer = _own;
            if (_isOwnBusy && !path.Spares.TryPop(out transfer))
                break;
            int run = 1;
            while (_fetched + run < _count && _pointers[_fetched + run].Location == Location.At(pointer.Address + run))
                run++;
            _isOwnBusy = true;
            _inFlight++;
            transfer.Read(this, pointer.Address, _buffer.Pages(_fetched, run), _fetched);
            _fetched += run;
        }
        if (_inFlight == 0)
            path.OnTaskEnded(this, _request, _status, _era);
    }

    private void OnPagesRead(Transfer transfer, int firstPage)
    {
        bool isGood = transfer.Succeeded;
        for (int page = firstPage; isGood && page < firstPage + transfer.LengthBytes / Page.Bytes; page++)
            isGood = Check(_pointers[page], _buffer.Pages(page));
        if (!isGood)
            Fail();
        if (transfer == _own)
            _isOwnBusy = false;
        else
            path.Spares.Push(transfer);
        _inFlight--;
        Fetch();
    }

    private bool Check(PagePointer pointer, NativeBuffer page)
    {
        if (pointer.Matches(page.Span))
            return true;
        _pool.Disk.Vdev.CountChecksumError();
        return false;
    }

    private void Fail()
    {
        _status = IoStatus.IoError;
        _volume.IsDamaged = true;
    }

    internal sealed class Transfer(Lane lane) : LaneTransfer(lane, buffersMax: 1)
    {
        private ReadTask _task = null!;
        private int _firstPage;

        public void Read(ReadTask task, DiskAddress address, NativeBuffer buffer, int firstPage)
        {
            (_task, _firstPage) = (task, firstPage);
            Prepare(DiskOperation.Read, address);
            Add(buffer);
            Launch();
        }

        public override void OnLanded()
        {
            if (_task._level >= 0)
                _task.OnNodeRead(Succeeded);
            else
                _task.OnPagesRead(this, _firstPage);
        }
    }
}
