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
/// Reads adjacent pages of one leaf into the request's buffer: from the cache, or from the disk with a check.
/// </summary>
internal sealed class ReadTask : IDisposable
{
    // Takes the place of the pointer of a page that needs nothing from the disk.
    private static readonly PagePointer Done = Generation.Unresolved;

    private readonly LaneServices _pool;
    private readonly ReadPath _path;
    private readonly MapDescent _descent;
    private readonly Transfer _own;
    private readonly PagePointer[] _pointers = new PagePointer[LeafNode.FanOut];
    private VolumeRequest _request = null!;
    private VolumePage _first;
    private NativeBuffer _buffer;
    private int _count;
    private int _era;
    private IoStatus _status;
    private bool _usesCache;
    private int _fetched;
    private int _inFlight;
    private bool _isOwnBusy;

    public ReadTask(Lane lane, ReadPath path) =>
        (_pool, _path, _descent, _own) = (lane.Pool, path, new(lane, path, OnFound), new(lane, LeafNode.FanOut));

    private Span<PagePointer> Pointers => _pointers.AsSpan(0, _count);

    private bool IsAhead => _request.Progress.IsAhead;

    public void Start(VolumeRequest request, VolumePage first, int count, NativeBuffer buffer, int era)
    {
        VolumeState volume = request.Progress.Volume;
        (_request, _first, _buffer, _era) = (request, first, buffer, era);
        (_count, _fetched, _status, _usesCache) = (count, 0, IoStatus.Ok, ReadPath.UsesCache(request));
        _descent.Find(volume, first, _pointers.AsMemory(0, count), IsAhead);
    }

    public void Dispose()
    {
        _descent.Dispose();
        _own.Dispose();
    }

    private void OnFound()
    {
        for (int page = 0; page < _count; page++)
        {
            if (TryFillWithoutDisk(page))
                _pointers[page] = Done;
        }
        Fetch();
    }

    private bool TryFillWithoutDisk(int page)
    {
        PagePointer pointer = _pointers[page];
        if (_request.Operation == VolumeOperation.Probe)
        {
            _buffer.Span[page] = pointer.IsHole ? (byte)0 : (byte)1;
            return true;
        }
        if (pointer.IsHole)
        {
            if (!IsAhead)
                _buffer.Pages(page).Span.Clear();
            return true;
        }
        if (!_usesCache || !pointer.HasData)
            return false;
        var key = CacheKey.Of(_pool.CacheSalt, pointer, page - BlockStart(page));
        Arc cache = _pool.Engine.Cache;
        bool startsInside = _request.Progress.StartsInsidePage && _first + page == VolumePage.At(_request.OffsetBytes);
        return IsAhead ? cache.Has(key) : cache.TryCopy(key, PageKind.Data, _buffer.Pages(page).Span, startsInside);
    }

    private void Fetch()
    {
        while (_fetched < _count && _status == IoStatus.Ok)
        {
            PagePointer pointer = _pointers[_fetched];
            if (pointer == Done || (pointer.IsPacked && ComesWithEarlierPage(_fetched)))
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
            if (_isOwnBusy && !_path.Spares.TryPop(out transfer))
                break;
            _isOwnBusy = true;
            _inFlight++;
            _fetched = pointer.IsPacked ? FetchExtents(transfer, _fetched) : FetchPages(transfer, _fetched);
        }
        if (_inFlight == 0)
            _path.OnTaskEnded(this, _request, _status, _era);
    }

    /// <summary>Reads pages that are adjacent on the disk too. Returns where they end.</summary>
    private int FetchPages(Transfer transfer, int first)
    {
        int end = first;
        transfer.Prepare(DiskOperation.Read, _pointers[first].Address);
        while (end < _count && !transfer.IsFull && _pointers[end].Location == Location.At(transfer.Next))
            transfer.Add(_buffer.Pages(end), _pointers[end++]);
        transfer.Read(this, first, end);
        return end;
    }

    /// <summary>Reads blocks' extents that are adjacent on the disk. Returns where their pages end.</summary>
    private int FetchExtents(Transfer transfer, int first)
    {
        int end = first;
        transfer.Prepare(DiskOperation.Read, _pointers[first].Address);
        transfer.Extents = _pool.Engine.Blocks.Allocate();
        for (int pages = 0; end < _count && _pointers[end].IsPacked; end++)
        {
            if (ComesWithEarlierPage(end))
                continue;
            PagePointer pointer = _pointers[end];
            if (pointer.Address != transfer.Next || pages + pointer.Size.Pages > PackedBlock.PagesMax)
                break;
            transfer.Add(transfer.Extents.Pages(pages, pointer.Size.Pages), pointer);
            pages += pointer.Size.Pages;
        }
        transfer.Read(this, first, end);
        return end;
    }

    /// <summary>Where a page's block starts, which may be before the first page that is wanted.</summary>
    private int BlockStart(int page) => page - (int)((_first + page).Index & (_pointers[page].Location.BlockPages - 1));

    private bool ComesWithEarlierPage(int page) =>
        Pointers[Math.Max(BlockStart(page), 0)..page].Contains(_pointers[page]);

    private bool TryTakeIn(Transfer transfer, int first, int end)
    {
        bool isPacked = !transfer.Extents.IsEmpty;
        for (int page = first, piece = 0; page < end && (isPacked || _usesCache); page++)
        {
            if (!isPacked)
                Keep(_pointers[page], pageInBlock: 0, _buffer.Pages(page), isUnread: IsAhead);
            else if (!ComesWithEarlierPage(page) && !TryUnpack(transfer.Pieces[piece++].Buffer, page))
                return false;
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
        NativeBuffer block = isAllWanted ? _buffer.Pages(page, blockPages) : _path.BlockScratch.Pages(0, blockPages);
        if (!_pool.Engine.Codecs.TryRestore(extent.Span, block.Span))
            return false;
        for (int index = 0; _usesCache && index < blockPages; index++)
        {
            bool isWanted = start + index >= page && start + index < end && _pointers[start + index] == pointer;
            Keep(pointer, index, block.Pages(index), isUnread: IsAhead || !isWanted);
        }
        for (; !isAllWanted && page < end; page++)
        {
            if (_pointers[page] == pointer)
                block.Pages(page - start).Span.CopyTo(_buffer.Pages(page).Span);
        }
        return true;
    }

    private void OnPagesRead(Transfer transfer, int first, int end)
    {
        bool isGood = transfer.Succeeded && TryTakeIn(transfer, first, end);
        transfer.Dispose();
        if (!isGood)
            Fail();
        if (transfer == _own)
            _isOwnBusy = false;
        else
            _path.Spares.Push(transfer);
        _inFlight--;
        Fetch();
    }

    private void Keep(PagePointer pointer, int pageInBlock, NativeBuffer page, bool isUnread) =>
        _pool.Engine.Cache.Add(CacheKey.Of(_pool.CacheSalt, pointer, pageInBlock), PageKind.Data, page.Span, isUnread);

    private void Fail()
    {
        _status = IoStatus.IoError;
        if (!IsAhead)
            _request.Progress.Volume.IsDamaged = true;
    }

    internal sealed class Transfer(Lane lane, int piecesMax) : LaneTransfer(lane, piecesMax), IDisposable
    {
        private readonly IBufferCache _blocks = lane.Pool.Engine.Blocks;
        private ReadTask _task = null!;
        private int _firstPage;
        private int _endPage;

        /// <summary>The buffer that compressed extents are being read into.</summary>
        public NativeBuffer Extents { get; set; }

        /// <summary>The address after those that it has.</summary>
        public DiskAddress Next => Address + Slots;

        public void Read(ReadTask task, int firstPage, int endPage)
        {
            (_task, _firstPage, _endPage) = (task, firstPage, endPage);
            Launch();
        }

        public override void OnLanded() => _task.OnPagesRead(this, _firstPage, _endPage);

        public void Dispose()
        {
            if (!Extents.IsEmpty)
                _blocks.Free(Extents);
            Extents = default;
        }
    }
}
