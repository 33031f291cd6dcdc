// Births alone say what has changed: a hole keeps the txg that made it one, at whatever level it is, and one that is
// partly filled hands its birth down to the entries that stay holes. So the earlier snapshot is not needed, and a
// bookmark serves as well. Each step is one job on the pool's strand, so no node is freed while it is being read.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Streams;

/// <summary>Finds what a snapshot has that was born after some txg, a bounded step at a time.</summary>
internal sealed class ChangeWalk(DiskSession disk, NodeLoader loader, SendPart part, int leavesPerStep)
{
    // A slot for each leaf of one branch, and after them one for each level above.
    private readonly Scratch _scratch = disk.NewScratch(BranchNode.FanOut + MapShape.HeightMax);
    private readonly VolumePage _end = new(Page.CountToHold(part.Description.Shape!.SizeBytes));
    private VolumePage _next = VolumePage.At(part.Description.ResumeOffsetBytes ?? 0);
    private List<Run> _runs = [];
    private int _leavesLeft;

    public bool HasEnded => _next >= _end;

    /// <summary>On the strand: returns the next runs, in order. There may be none, though it has not ended.</summary>
    /// <exception cref="PoolException">The snapshot is gone, or its map is damaged.</exception>
    public async Task<List<Run>> StepAsync(Catalog catalog)
    {
        MapRoot root = catalog.Require(part.Snapshot).Image!.Root;
        (_runs, _leavesLeft) = ([], leavesPerStep);
        using (_scratch)
        {
            if (await TryWalkAsync(root.Top, root.Level, default))
                _next = _end;
        }
        return _runs;
    }

    private static PoolException Damage(VolumePage page) =>
        new(PoolError.Damaged, $"Input/output error: its block map is damaged at offset {page.Index * Page.Bytes}");

    private bool Matters(Subtree entry, int level, VolumePage first) =>
        entry.Birth > part.BornAfter && first + MapShape.NodeSpan(level) > _next && first < _end;

    /// <summary>Returns false if the step has to end first.</summary>
    private async ValueTask<bool> TryWalkAsync(Subtree entry, int level, VolumePage first)
    {
        if (!Matters(entry, level, first))
            return true;
        if (!entry.Pointer.IsStored)
        {
            Add(entry.Pointer, first, MapShape.NodeSpan(level));
            return true;
        }
        if (_leavesLeft == 0)
        {
            _next = new(Math.Max(first.Index, _next.Index));
            return false;
        }
        int slot = level == 0 ? MapShape.IndexIn(level: 1, first) : BranchNode.FanOut + level;
        if (level > 0)
            loader.Want(slot, entry, _scratch[slot]);
        await loader.LoadAsync();
        if (loader[slot] != ReadState.Intact)
            throw Damage(first);
        if (level == 0)
        {
            WalkLeaf(new(_scratch[slot].Span), first);
            return true;
        }

        if (level == 1)
            WantLeaves(new(_scratch[slot].Span), first);
        for (int index = 0; index < BranchNode.FanOut; index++)
        {
            Subtree child = new BranchNode(_scratch[slot].Span)[index];
            if (!await TryWalkAsync(child, level - 1, first + index * MapShape.EntrySpan(level)))
                return false;
        }

        // A branch may have nothing new but holes.
        _leavesLeft = Math.Max(_leavesLeft - 1, 0);
        return true;
    }

    private void WantLeaves(BranchNode parent, VolumePage first)
    {
        for (int index = 0, wanted = 0; index < BranchNode.FanOut && wanted < _leavesLeft; index++)
        {
            if (!parent[index].Pointer.IsStored || !Matters(parent[index], level: 0, first + index * LeafNode.FanOut))
                continue;
            loader.Want(index, parent[index], _scratch[index]);
            wanted++;
        }
    }

    private void WalkLeaf(LeafNode leaf, VolumePage first)
    {
        _leavesLeft--;
        int blockPages = part.Description.Shape!.BlockPages;
        for (int block = 0; block < LeafNode.FanOut; block += blockPages)
        {
            bool isNewlyPacked = false;
            for (int index = block; index < block + blockPages; index++)
                isNewlyPacked |= leaf.LocationAt(index).IsPacked && leaf.BirthAt(index) > part.BornAfter;

            // A compressed block goes whole, holes and all, so that the receiver can compress it too.
            if (isNewlyPacked)
                Add(new Run(first + block, blockPages, IsHole: false));
            for (int index = block; !isNewlyPacked && index < block + blockPages; index++)
            {
                if (leaf.BirthAt(index) > part.BornAfter)
                    Add(leaf.PointerAt(index), first + index, pages: 1);
            }
        }
    }

    private void Add(PagePointer pointer, VolumePage first, long pages)
    {
        if (!pointer.IsHole && !pointer.HasData && first < _end && first + pages > _next)
            throw Damage(first);
        if (!pointer.IsHole || part.BornAfter != default)
            Add(new Run(first, pages, pointer.IsHole));
    }

    private void Add(Run run)
    {
        var first = new VolumePage(Math.Max(run.First.Index, _next.Index));
        var end = new VolumePage(Math.Min(run.End.Index, _end.Index));
        if (end <= first)
            return;
        if (_runs is [.., var last] && last.End == first && last.IsHole == run.IsHole)
            _runs[^1] = last with { Pages = end - last.First };
        else
            _runs.Add(run with { First = first, Pages = end - first });
        _next = end;
    }
}
