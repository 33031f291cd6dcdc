// A merge copies each node that it changes, and leaves the old map whole. A node left with only holes becomes a hole.
// A node that fails its checksum is replaced by one of lost entries, so that the rest of the pool can go on: the pages
// beneath it fail to read until they are written again, and the space that they had is never freed.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

/// <summary>Makes a volume's next block map from its last one and its changes. It belongs to the strand.</summary>
internal sealed class MapMerger(DiskSession disk, CheckpointOutput output, NodeCache cache, ulong salt)
{
    private const int FanOut = MapNode.FanOut;

    // A slot for each leaf of one parent, and after them one for each level above.
    private readonly Scratch _scratch = disk.NewScratch(FanOut + MapShape.HeightMax);
    private readonly NodeLoader _loader = new(disk, cache, salt);
    private readonly List<NodeKey> _replacedInCache = [];
    private readonly bool[] _wasCached = new bool[FanOut + MapShape.HeightMax];
    private VolumeState _volume = null!;
    private ChangeCursor _cursor;
    private Txg _txg;
    private long _referencedPages;

    /// <summary>Whether a node that cannot be read counts as damaged. If not, it suspends the pool.</summary>
    public bool GivesUpUnreadableNodes { get; set; }

    /// <summary>When this runs out, a merge stops where it is. Only for changes that can be made again.</summary>
    public long LeavesLeft { get; set; }

    /// <summary>The new nodes are not readable until the output has drained.</summary>
    public async ValueTask<(MapEntry Root, AllocatedSize Referenced)> MergeAsync(
        VolumeState volume, ChangeList changes, Txg txg)
    {
        (_volume, _cursor, _txg) = (volume, new ChangeCursor(changes), txg);
        _referencedPages = volume.Account.Referenced.Pages;
        MapEntry root = volume.Root;
        _cursor.Seek(default);
        if (!TrySettle(ref root, default, MapShape.NodeSpan(volume.Map.RootLevel)))
            root = await MergeBranchAsync(root, volume.Map.RootLevel, default);
        return (root, new(_referencedPages));
    }

    /// <summary>Once readers have moved to the new maps, drops the old nodes from the cache.</summary>
    public void Finish()
    {
        foreach (NodeKey key in _replacedInCache)
            cache.Remove(key);
        _replacedInCache.Clear();
        _scratch.Dispose();
    }

    /// <summary>Deals with a subtree that the changes touch, if that can be done without looking into it.</summary>
    private bool TrySettle(ref MapEntry entry, VolumePage first, long span)
    {
        if (entry.Pointer.IsStored || _cursor.NextWrite < first + span)
            return false;
        if (entry.Pointer.IsHole)
            return true;
        if (_cursor.NextHole.First > first || _cursor.NextHole.End < first + span)
            return false;
        entry = new(PagePointer.Hole, _txg);
        return true;
    }

    private async ValueTask<MapEntry> MergeBranchAsync(MapEntry entry, int level, VolumePage first)
    {
        int slot = FanOut + level;
        Want(slot, entry);
        await _loader.LoadAsync();
        bool isChanged = Open(slot, entry, level, first);
        NativeBuffer page = _scratch[slot];
        if (level == 1)
        {
            WantLeaves(new MapNode(page.Span), first);
            await _loader.LoadAsync();
        }

        long span = MapShape.EntrySpan(level);
        for (int index = 0; LeavesLeft > 0 && TryNextChanged(ref _cursor, first, span, ref index); index++)
        {
            VolumePage start = first + index * span;
            MapEntry old = new MapNode(page.Span)[index];
            MapEntry child = old;
            if (!TrySettle(ref child, start, span))
                child = level == 1 ? MergeLeaf(index, old, start) : await MergeBranchAsync(old, level - 1, start);
            new MapNode(page.Span).Set(index, child);
            isChanged |= child != old;
            await output.MakeRoomAsync();
        }
        return isChanged ? Store(slot, entry) : entry;
    }

    private MapEntry MergeLeaf(int slot, MapEntry entry, VolumePage first)
    {
        LeavesLeft--;
        bool isChanged = Open(slot, entry, level: 0, first);
        var leaf = new MapNode(_scratch[slot].Span);
        for (int index = 0; TryNextChanged(ref _cursor, first, span: 1, ref index); index++)
        {
            PagePointer old = leaf.PointerAt(index);
            PagePointer pointer = _cursor.NextWrite == first + index ? _cursor.NextWritten : PagePointer.Hole;
            if (pointer.IsHole && old.IsHole)
                continue;
            Free(old);
            if (pointer.IsStored)
            {
                output.Space.Use(pointer.Address);
                _referencedPages++;
            }
            leaf.Set(index, new(pointer, _txg));
            isChanged = true;
        }
        return isChanged ? Store(slot, entry) : entry;
    }

    /// <summary>Moves the index on to the next entry of the node with a change beneath it.</summary>
    private static bool TryNextChanged(ref ChangeCursor cursor, VolumePage first, long span, ref int index)
    {
        long offset = cursor.Seek(first + index * span) - first;
        if (offset >= FanOut * span)
            return false;
        index = (int)(span == 1 ? offset : offset / span);
        return true;
    }

    private void WantLeaves(MapNode parent, VolumePage first)
    {
        ChangeCursor ahead = _cursor;
        for (int index = 0; TryNextChanged(ref ahead, first, FanOut, ref index); index++)
            Want(index, parent[index]);
    }

    private void Want(int slot, MapEntry entry) =>
        _wasCached[slot] = entry.Pointer.IsStored && _loader.Want(slot, entry.Pointer, _scratch[slot]);

    /// <summary>Leaves in the slot the node that the entry stands for. Returns whether it had to be given up.</summary>
    private bool Open(int slot, MapEntry entry, int level, VolumePage first)
    {
        var node = new MapNode(_scratch[slot].Span);
        if (!entry.Pointer.IsStored)
        {
            node.Expand(entry, level, first);
            return false;
        }
        if (_loader[slot] == NodeState.Intact)
            return false;
        if (_loader[slot] == NodeState.Unreadable && !GivesUpUnreadableNodes)
        {
            throw new PoolException(PoolError.DiskFailed,
                $"cannot read a block map at page {entry.Pointer.Address} of {disk.Vdev.Path}; "
                + "mend the disk, or give up the data beneath it with 'pool import -F'");
        }
        disk.Health.Report(LogLevel.Error,
            $"a block map is damaged at page {entry.Pointer.Address}; up to {MapShape.NodeSpan(level) * Page.Bytes} "
            + $"bytes from offset {first.Index * Page.Bytes} of a volume are lost; see 'pool status -v'");
        _volume.IsDamaged = true;
        node.Expand(new(PagePointer.Lost, _txg), level, first);
        return true;
    }

    private MapEntry Store(int slot, MapEntry old)
    {
        Free(old.Pointer);
        if (_wasCached[slot])
            _replacedInCache.Add(NodeKey.Of(salt, old.Pointer));
        Span<byte> page = _scratch[slot].Span;
        if (new MapNode(page).IsAllHoles)
            return new(PagePointer.Hole, _txg);
        PagePointer pointer = output.WriteNode(page);
        cache.Add(NodeKey.Of(salt, pointer), page);
        _referencedPages++;
        return new(pointer, _txg);
    }

    private void Free(PagePointer pointer)
    {
        if (!pointer.IsStored)
            return;
        output.Space.Free(pointer.Address);
        _referencedPages--;
    }
}
