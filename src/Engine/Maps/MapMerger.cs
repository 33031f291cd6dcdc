// A merge copies each node that it changes, and leaves the old map whole. A node left with only holes becomes a hole.
// A node with no intact copy is replaced by one of lost entries, so that the rest of the pool can go on: the pages
// beneath it fail to read until they are written again, and the space that they had leaks until the pool next opens.
using Uzvol.Engine.Cache;
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Maps;

/// <summary>A map that is to be changed.</summary>
/// <param name="Image">The map.</param>
/// <param name="Ownership">Says which of the pages that it lets go are free.</param>
/// <param name="Dead">Gets those that a snapshot still has.</param>
internal sealed record MergeSource(VolumeImage Image, Ownership Ownership, DeadTally Dead);

internal readonly record struct MergeResult(MapRoot Root, long PackedPages, bool HasLostNodes, AllocatedSize Leaked);

/// <summary>Makes a volume's next block map from its last one and its changes. It belongs to the strand.</summary>
internal sealed class MapMerger(DiskSession disk, CheckpointOutput output, Unpacker unpacker, Arc cache, ulong salt)
{
    // A slot for each leaf of one branch, and after them one for each level above.
    private const int SlotCount = BranchNode.FanOut + MapShape.HeightMax;

    private readonly Scratch _scratch = disk.NewScratch(SlotCount);
    private readonly NodeLoader _loader = new(disk, cache, salt);
    private readonly List<CacheKey> _replacedInCache = [];
    private readonly bool[] _wasCached = new bool[SlotCount];
    private MergeSource _source = null!;
    private ChangeCursor _cursor;
    private Txg _txg;
    private AllocatedSize _leaked;
    private bool _hasLostNodes;
    private long _packedPages;

    /// <summary>Whether a node that cannot be read counts as damaged. If not, it suspends the pool.</summary>
    public bool GivesUpUnreadableNodes { get; set; }

    public bool CachesNewNodes { get; set; }

    /// <summary>When this runs out, a merge stops where it is. Only for changes that can be made again.</summary>
    public long LeavesLeft { get; set; }

    /// <summary>The new nodes are not readable until the output has drained.</summary>
    public async ValueTask<MergeResult> MergeAsync(MergeSource source, ChangeList changes, Txg txg)
    {
        (_source, _cursor, _txg) = (source, new ChangeCursor(changes), txg);
        (_leaked, _hasLostNodes, _packedPages) = (AllocatedSize.Zero, false, source.Image.PackedPages);
        Subtree top = source.Image.Root.Top;
        _cursor.Seek(default);
        if (!TrySettle(ref top, default, MapShape.NodeSpan(source.Image.Root.Level)))
            top = await MergeBranchAsync(top, source.Image.Root.Level, default);
        await output.MakeRoomAsync();
        return new(source.Image.Root with { Top = top }, _packedPages, _hasLostNodes, _leaked);
    }

    /// <summary>Makes a map higher, with the old one first under each new level.</summary>
    public async ValueTask<MapRoot> RaiseAsync(MapRoot root, int height, Txg txg)
    {
        _txg = txg;
        Subtree top = root.Top;
        for (int level = root.Height; level < height && !top.Pointer.IsHole; level++)
        {
            NativeBuffer page = _scratch[0];
            new BranchNode(page.Span).Expand(default, level, default);
            new BranchNode(page.Span).Set(0, top);
            top = Store(page.Span, level, top.Usage);
            await output.MakeRoomAsync();
        }
        return new(top, height);
    }

    /// <summary>Once readers have moved to the new maps, drops the old nodes from the cache.</summary>
    public void Finish()
    {
        foreach (CacheKey key in _replacedInCache)
            cache.Remove(key);
        _replacedInCache.Clear();
        _scratch.Dispose();
        unpacker.Dispose();
    }

    /// <summary>Moves the index on to the next entry of the node with a change beneath it.</summary>
    private static bool TryNextChanged(ref ChangeCursor cursor, int level, VolumePage first, ref int index)
    {
        long span = MapShape.EntrySpan(level);
        long offset = cursor.Seek(first + index * span) - first;
        if (offset >= MapShape.NodeSpan(level))
            return false;
        index = (int)(level == 0 ? offset : offset / span);
        return true;
    }

    /// <summary>Deals with a subtree that the changes touch, if that can be done without looking into it.</summary>
    private bool TrySettle(ref Subtree entry, VolumePage first, long span)
    {
        if (entry.Pointer.IsStored || _cursor.NextWrite < first + span)
            return false;
        if (entry.Pointer.IsHole)
            return true;
        if (_cursor.NextHole.First > first || _cursor.NextHole.End < first + span)
            return false;
        entry = Subtree.Hole(_txg);
        return true;
    }

    private async ValueTask<Subtree> MergeBranchAsync(Subtree entry, int level, VolumePage first)
    {
        int slot = BranchNode.FanOut + level;
        NativeBuffer page = _scratch[slot];
        Want(slot, entry);
        await _loader.LoadAsync();
        bool isChanged = GiveUpIfBad(slot, entry, level, first);
        if (isChanged || !entry.Pointer.IsStored)
            new BranchNode(page.Span).Expand(isChanged ? Subtree.Lost(_txg) : entry, level, first);
        if (level == 1)
        {
            WantLeaves(new BranchNode(page.Span), first);
            await _loader.LoadAsync();
        }

        long span = MapShape.EntrySpan(level);
        for (int index = 0; LeavesLeft > 0 && TryNextChanged(ref _cursor, level, first, ref index); index++)
        {
            VolumePage start = first + index * span;
            Subtree old = new BranchNode(page.Span)[index];
            Subtree child = old;
            if (!TrySettle(ref child, start, span))
            {
                child = await (level > 1
                    ? MergeBranchAsync(old, level - 1, start)
                    : MergeLeafAsync(index, old, start));
            }
            new BranchNode(page.Span).Set(index, child);
            isChanged |= child != old;
            await output.MakeRoomAsync();
        }
        if (!isChanged)
            return entry;
        LeavesLeft -= MapShape.LeavesPerBranchRead;
        (Usage beneath, bool isAllHoles) = new BranchNode(page.Span).Sum();
        LetGoOfNode(slot, entry, first + MapShape.NodeSpan(level));
        return isAllHoles ? Subtree.Hole(_txg) : Store(page.Span, level, beneath);
    }

    private async ValueTask<Subtree> MergeLeafAsync(int slot, Subtree entry, VolumePage first)
    {
        NativeBuffer page = _scratch[slot];
        bool isLost = GiveUpIfBad(slot, entry, level: 0, first);
        if (isLost || !entry.Pointer.IsStored)
            new LeafNode(page.Span).Expand(isLost ? Subtree.Lost(_txg) : entry, first);

        Usage beneath = isLost ? default : entry.Usage - entry.NodeUsage;
        if (!ApplyChanges(new LeafNode(page.Span), first, ref beneath) && !isLost)
            return entry;
        if (unpacker.HasWork)
        {
            foreach ((int index, PagePointer pointer) in await unpacker.RewriteAsync(page))
                Replace(new LeafNode(page.Span), first, index, pointer, ref beneath);
        }
        LeavesLeft--;
        LetGoOfNode(slot, entry, first + LeafNode.FanOut);
        return new LeafNode(page.Span).IsAllHoles ? Subtree.Hole(_txg) : Store(page.Span, level: 0, beneath);
    }

    /// <summary>Returns whether anything is different.</summary>
    private bool ApplyChanges(LeafNode leaf, VolumePage first, ref Usage beneath)
    {
        int blockPages = _source.Image.Shape.BlockPages;
        Span<bool> hasNewPlainPages = stackalloc bool[LeafNode.FanOut];
        bool isChanged = false;
        for (int index = 0; TryNextChanged(ref _cursor, level: 0, first, ref index); index++)
        {
            PagePointer pointer = _cursor.NextWrite == first + index ? _cursor.NextWritten : PagePointer.Hole;
            if (pointer.IsHole && leaf.PointerAt(index).IsHole)
                continue;
            Replace(leaf, first, index, pointer, ref beneath);
            hasNewPlainPages[index & -blockPages] |= pointer.IsStored;
            isChanged = true;
        }
        for (int index = 0; _packedPages > 0 && index < LeafNode.FanOut; index += blockPages)
        {
            if (hasNewPlainPages[index])
                unpacker.Consider(leaf, index, blockPages);
        }
        return isChanged;
    }

    // An extent comes into use with its first entry, and goes out of use with its last.
    private void Replace(LeafNode leaf, VolumePage first, int index, PagePointer pointer, ref Usage beneath)
    {
        if (leaf.PointerAt(index) is { HasData: true } old)
        {
            bool isLast = !leaf.HasElsewhere(index, old.Location);
            LetGo(isLast ? old.Extent : default, leaf.BirthAt(index), first + index + 1, Usage.OfData(old, isLast));
            beneath -= Usage.OfData(old, isLast);
            _packedPages -= old.IsPacked ? 1 : 0;
        }
        if (pointer.HasData)
        {
            bool isFirst = !leaf.HasElsewhere(index, pointer.Location);
            output.Space.Use(isFirst ? pointer.Extent : default);
            beneath += Usage.OfData(pointer, isFirst);
            _packedPages += pointer.IsPacked ? 1 : 0;
        }
        leaf.Set(index, pointer, _txg);
    }

    private void WantLeaves(BranchNode parent, VolumePage first)
    {
        ChangeCursor ahead = _cursor;
        for (int index = 0; TryNextChanged(ref ahead, level: 1, first, ref index); index++)
            Want(index, parent[index]);
    }

    private void Want(int slot, Subtree entry) =>
        _wasCached[slot] = entry.Pointer.IsStored && _loader.Want(slot, entry, _scratch[slot]);

    private bool GiveUpIfBad(int slot, Subtree entry, int level, VolumePage first)
    {
        if (!entry.Pointer.IsStored || _loader[slot] == ReadState.Intact)
            return false;
        if (_loader[slot] == ReadState.Unreadable && !GivesUpUnreadableNodes)
        {
            throw new PoolException(PoolError.DiskFailed,
                $"cannot read a block map at page {entry.Pointer.Address} of {disk.Disks.Name}; "
                + "mend the disk, or give up the data beneath it with 'pool import -F'");
        }
        long pages = Math.Min(MapShape.NodeSpan(level), _source.Image.MapPages - first.Index);
        disk.Health.Report(LogLevel.Error,
            $"a block map is damaged at page {entry.Pointer.Address}, and {pages * Page.Bytes} bytes from offset "
            + $"{first.Index * Page.Bytes} of a volume are lost; see 'pool status -v'");
        _hasLostNodes = true;
        Usage beneath = entry.Usage - entry.NodeUsage;
        if (_source.Dead.IsShared(entry.Birth))
            _source.Dead.Add(entry.Birth, beneath);
        else
            _leaked += beneath.Allocated;
        return true;
    }

    private void LetGoOfNode(int slot, Subtree old, VolumePage end)
    {
        if (old.Pointer.IsStored)
            LetGo(old.Pointer.Extent, old.Birth, end, Usage.OfNode(copies: 1));
        if (!old.Twin.IsNone)
            LetGo(new(old.Twin, 1), old.Birth, end, Usage.OfNode(copies: 1));
        if (_wasCached[slot] && !_source.Dead.IsShared(old.Birth))
            _replacedInCache.Add(CacheKey.Of(salt, old.Pointer));
    }

    private void LetGo(Extent extent, Txg birth, VolumePage end, Usage usage)
    {
        if (_source.Ownership.Owns(birth, end))
            output.Space.Free(extent);
        else
            _source.Dead.Add(birth, usage);
    }

    private Subtree Store(ReadOnlySpan<byte> node, int level, Usage beneath)
    {
        var pointer = new PagePointer(Location.At(output.WriteNode(Purpose.MapNode, node)), Checksum.Of(node));
        DiskAddress twin = level == 0 ? default : output.WriteNode(Purpose.SecondCopy, node);
        if (CachesNewNodes)
            cache.Add(CacheKey.Of(salt, pointer), PageKind.Node, node, isUnread: true);
        return new(pointer, twin, _txg, beneath + Usage.OfNode(MapShape.CopiesAt(level)));
    }
}
