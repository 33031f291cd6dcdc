using Uzvol.Engine.Cache;
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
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

    private CacheKey CacheKey => CacheKey.Of(_pool.CacheSalt, _node.Pointer);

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
        _own.Dispose();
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
                _own.Read(this, _node.Pointer.Address, _nodePage);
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
        if (_level > 0 && _pool.Engine.Cache.TryGetChild(CacheKey, index, isAhead: false, out Subtree child))
            (_node, _level) = (child, _level - 1);
        else if (_level == 0 && _pool.Engine.Cache.TryCopyPointers(CacheKey, index, isAhead: false, FromLeaf))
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
            _pool.Engine.Cache.Add(CacheKey, PageKind.Node, _nodePage.Span);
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
            _own.Read(this, _node.Twin, _nodePage);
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
            if (pointer.IsPacked && ComesWithEarlierPage(_fetched))
            {
                _fetched++;
                continue;
            }
            if (!pointer.HasData)
            {
                Fail();
                break;
            }

            Transfer? transfer = _own;
            if (_isOwnBusy && !path.Spares.TryPop(out transfer))
                break;
            _isOwnBusy = true;
            _inFlight++;
            _fetched = pointer.IsPacked ? FetchExtents(transfer, _fetched) : FetchPages(transfer, _fetched);
        }
        if (_inFlight == 0)
            path.OnTaskEnded(this, _request, _status, _era);
    }

    /// <summary>Reads pages that are adjacent on the disk too. Returns where they end.</summary>
    private int FetchPages(Transfer transfer, int first)
    {
        DiskAddress start = _pointers[first].Address;
        int end = first + 1;
        while (end < _count && _pointers[end].Location == Location.At(start + (end - first)))
            end++;
        transfer.Read(this, start, _buffer.Pages(first, end - first), first, end);
        return end;
    }

    /// <summary>Reads compressed extents that are adjacent on the disk. Returns where their pages end.</summary>
    private int FetchExtents(Transfer transfer, int first)
    {
        DiskAddress start = _pointers[first].Address;
        int end = first, pages = 0;
        for (; end < _count && _pointers[end].IsPacked; end++)
        {
            if (ComesWithEarlierPage(end))
                continue;
            Extent extent = _pointers[end].Extent;
            if (extent.Start != start + pages || pages + extent.Pages > PackedBlock.PagesMax)
                break;
            pages += extent.Pages;
        }
        transfer.Extents = _pool.Engine.Blocks.Allocate();
        transfer.Read(this, start, transfer.Extents.Pages(0, pages), first, end);
        return end;
    }

    /// <summary>Where a page's block starts, which may be before the first page that is wanted.</summary>
    private int BlockStart(int page) => page - (int)((_first + page).Index & (_pointers[page].Location.BlockPages - 1));

    private bool ComesWithEarlierPage(int page) =>
        Pointers[Math.Max(BlockStart(page), 0)..page].Contains(_pointers[page]);

    private bool TryUnpackAll(NativeBuffer extents, int first, int end)
    {
        for (int page = first, done = 0; page < end; page++)
        {
            if (ComesWithEarlierPage(page))
                continue;
            NativeBuffer extent = extents.Pages(done, _pointers[page].Extent.Pages);
            if (!Check(_pointers[page], extent) || !TryUnpack(extent, page))
                return false;
            done += _pointers[page].Extent.Pages;
        }
        return true;
    }

    /// <summary>Fills this page, and the later ones that are in the same extent.</summary>
    private bool TryUnpack(NativeBuffer extent, int page)
    {
        PagePointer pointer = _pointers[page];
        int start = BlockStart(page), blockPages = pointer.Location.BlockPages;
        int end = Math.Min(start + blockPages, _count);
        bool isAllWanted = Pointers[page..end].Count(pointer) == blockPages;
        NativeBuffer block = isAllWanted ? _buffer.Pages(page, blockPages) : path.BlockScratch.Pages(0, blockPages);
        if (!_pool.Engine.Codecs.TryUnpack(extent.Span, block.Span))
            return false;
        for (; !isAllWanted && page < end; page++)
        {
            if (_pointers[page] == pointer)
                block.Pages(page - start).Span.CopyTo(_buffer.Pages(page).Span);
        }
        return true;
    }

    private void OnPagesRead(Transfer transfer, int first, int end)
    {
        bool isGood = transfer.Succeeded;
        if (!transfer.Extents.IsEmpty)
            isGood = isGood && TryUnpackAll(transfer.Extents, first, end);
        for (int page = first; isGood && transfer.Extents.IsEmpty && page < end; page++)
            isGood = Check(_pointers[page], _buffer.Pages(page));
        transfer.Dispose();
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

    internal sealed class Transfer(Lane lane) : LaneTransfer(lane, buffersMax: 1), IDisposable
    {
        private readonly IBufferCache _blocks = lane.Pool.Engine.Blocks;
        private ReadTask _task = null!;
        private int _firstPage;
        private int _endPage;

        /// <summary>The buffer that compressed extents are being read into.</summary>
        public NativeBuffer Extents { get; set; }

        public void Read(ReadTask task, DiskAddress address, NativeBuffer buffer, int firstPage = 0, int endPage = 0)
        {
            (_task, _firstPage, _endPage) = (task, firstPage, endPage);
            Prepare(DiskOperation.Read, address);
            Add(buffer);
            Launch();
        }

        public override void OnLanded()
        {
            if (_task._level >= 0)
                _task.OnNodeRead(Succeeded);
            else
                _task.OnPagesRead(this, _firstPage, _endPage);
        }

        public void Dispose()
        {
            if (!Extents.IsEmpty)
                _blocks.Free(Extents);
            Extents = default;
        }
    }
}
