using Uzvol.Engine.Cache;
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Requests;

/// <summary>
/// Finds where adjacent pages of one leaf are stored: in the pending changes, or else in the volume's map. Pages
/// beneath a node that cannot be read are found to be lost.
/// </summary>
internal sealed class MapDescent(Lane lane, ReadPath path, Action onFound)
    : LaneTransfer(lane, piecesMax: 1), IDisposable
{
    private readonly LaneServices _pool = lane.Pool;
    private readonly Arc _cache = lane.Pool.Engine.Cache;
    private Memory<PagePointer> _pointers;
    private VolumeState _volume = null!;
    private VolumePage _first;
    private bool _isAhead;

    // The next node, its level, and its buffer while it comes from the disk.
    private Subtree _node;
    private int _level;
    private NativeBuffer _nodePage;

    /// <summary>Room for what the leaf says of these pages.</summary>
    private Span<PagePointer> FromLeaf => path.Scratch.AsSpan(0, _pointers.Length);

    private CacheKey CacheKey => CacheKey.Of(_pool.CacheSalt, _node.Pointer);

    /// <summary>Fills in the pointers, and says so, perhaps before it returns.</summary>
    public void Find(VolumeState volume, VolumePage first, Memory<PagePointer> pointers, bool isAhead)
    {
        (_volume, _first, _pointers, _isAhead) = (volume, first, pointers, isAhead);
        _pool.Ledger.ResolvePending(volume, first, pointers.Span);
        MapRoot root = volume.Root;
        (_node, _level) = (root.Top, pointers.Span.Contains(Generation.Unresolved) ? root.Level : -1);
        Descend();
    }

    public override void OnLanded()
    {
        if (Succeeded)
        {
            StepDownFromDisk();
        }
        else if (!_node.Twin.IsNone)
        {
            Read(_node.Twin);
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
                End();
            }
            else if (!TryStepDownInCache())
            {
                _nodePage = _pool.Disk.Pages.Allocate();
                Read(_node.Pointer.Address);
                return;
            }
        }
        onFound();
    }

    private void Read(DiskAddress address)
    {
        Prepare(DiskOperation.Read, address);
        Add(_nodePage, _node.Pointer);
        Launch();
    }

    private bool TryStepDownInCache()
    {
        int index = MapShape.IndexIn(_level, _first);
        if (_level > 0 && _cache.TryGetChild(CacheKey, index, _isAhead, out Subtree child))
            (_node, _level) = (child, _level - 1);
        else if (_level == 0 && _cache.TryCopyPointers(CacheKey, index, _isAhead, FromLeaf))
            End();
        else
            return false;
        return true;
    }

    private void StepDownFromDisk()
    {
        int index = MapShape.IndexIn(_level, _first);
        if (_volume.Settings.Caching != Caching.None)
            _cache.Add(CacheKey, PageKind.Node, _nodePage.Span, isUnread: _isAhead);
        if (_level > 0)
        {
            (_node, _level) = (new BranchNode(_nodePage.Span)[index], _level - 1);
            return;
        }
        new LeafNode(_nodePage.Span).CopyPointers(index, FromLeaf);
        End();
    }

    private void End()
    {
        Span<PagePointer> pointers = _pointers.Span, found = FromLeaf;
        for (int page = 0; page < pointers.Length; page++)
        {
            if (pointers[page] == Generation.Unresolved)
                pointers[page] = found[page];
        }
        _level = -1;
    }
}
