// A page never moves within its volume, so the two maps are walked side by side, and a subtree that they share, or
// that is too old to matter, is skipped. A node is visited after all that is under it, and a walk stops only just
// before a leaf. So whatever ends at or before that place has been visited, and nothing else has.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Sharing;

/// <summary>Finds the pages that a block map has, and a later version of it does not.</summary>
internal sealed class MapDiff(DiskSession disk, NodeLoader loader, MapDiff.Visitor visit) : IDisposable
{
    // For each of the two maps, a slot for each leaf of one branch, and after them one for each level above.
    private const int SlotsPerMap = BranchNode.FanOut + MapShape.HeightMax;

    private readonly Scratch _scratch = disk.NewScratch(2 * SlotsPerMap);
    private Txg _bornAfter;
    private VolumePage _from;
    private VolumePage? _stoppedAt;

    /// <summary>Gets each entry with data, and each copy of a node. A shared extent is empty but once.</summary>
    public delegate void Visitor(Extent extent, Txg birth, Usage usage);

    /// <summary>When this runs out, a walk stops.</summary>
    public long LeavesLeft { get; set; } = long.MaxValue;

    /// <summary>Whether a node of either map could not be had, so that pages under it may have been missed.</summary>
    public bool HasMissed { get; private set; }

    /// <summary>Returns where to go on from, or null at the end.</summary>
    /// <param name="earlier">The map whose pages are wanted.</param>
    /// <param name="later">Null if there is none, so that all of them are.</param>
    /// <param name="bornAfter">Older pages are left out.</param>
    /// <param name="from">Where an earlier walk stopped.</param>
    public async Task<VolumePage?> WalkAsync(MapRoot earlier, MapRoot? later, Txg bornAfter, VolumePage from = default)
    {
        (_bornAfter, _from, _stoppedAt) = (bornAfter, from, null);
        Subtree counterpart = later?.Top ?? default;

        // A map that has grown has the earlier one's range under its first entries.
        for (int level = later?.Level ?? 0; level > earlier.Level && counterpart.Pointer.IsStored; level--)
        {
            loader.Want(slot: 0, counterpart, _scratch[0]);
            await loader.LoadAsync();
            if (loader[0] != ReadState.Intact)
            {
                HasMissed = true;
                return null;
            }
            counterpart = new BranchNode(_scratch[0].Span)[0];
        }
        if (Matters(earlier.Top, counterpart, default, earlier.Level))
            await WalkBranchAsync(earlier.Top, counterpart, earlier.Level, default);
        return _stoppedAt;
    }

    public void Dispose() => _scratch.Dispose();

    private bool Matters(Subtree entry, Subtree counterpart, VolumePage first, int level) =>
        entry.Pointer.IsStored && entry.Birth > _bornAfter && entry.Pointer != counterpart.Pointer
        && first + MapShape.NodeSpan(level) > _from;

    private async ValueTask WalkBranchAsync(Subtree entry, Subtree counterpart, int level, VolumePage first)
    {
        int slot = BranchNode.FanOut + level;
        Want(slot, entry, counterpart);
        await loader.LoadAsync();
        if (AreIntact(slot, counterpart))
        {
            NativeBuffer branch = _scratch[slot], other = counterpart.Pointer.IsStored ? Other(slot) : default;
            (Subtree Entry, Subtree Counterpart, VolumePage First) Child(int index) => (
                new BranchNode(branch.Span)[index],
                other.IsEmpty ? default : new BranchNode(other.Span)[index],
                first + index * MapShape.EntrySpan(level));
            int[] differing =
            [
                .. Enumerable.Range(0, BranchNode.FanOut).Where(index =>
                    Child(index) is var child && Matters(child.Entry, child.Counterpart, child.First, level - 1)),
            ];
            foreach (int index in level == 1 ? differing : [])
                Want(index, Child(index).Entry, Child(index).Counterpart);
            await loader.LoadAsync();

            foreach (int index in differing)
            {
                (Subtree child, Subtree otherChild, VolumePage start) = Child(index);
                if (level > 1)
                    await WalkBranchAsync(child, otherChild, level - 1, start);
                else if (LeavesLeft-- > 0)
                    WalkLeaf(index, child, otherChild);
                else
                    _stoppedAt = start;
                if (_stoppedAt is not null)
                    return;
            }
        }
        VisitNode(entry);
        LeavesLeft -= MapShape.LeavesPerBranchRead;
    }

    private void WalkLeaf(int slot, Subtree entry, Subtree counterpart)
    {
        for (int index = AreIntact(slot, counterpart) ? 0 : LeafNode.FanOut; index < LeafNode.FanOut; index++)
        {
            var leaf = new LeafNode(_scratch[slot].Span);
            PagePointer pointer = leaf.PointerAt(index);
            if (!pointer.HasData || leaf.BirthAt(index) <= _bornAfter)
                continue;
            bool isLetGo = leaf.FirstSharer(index) == index;
            if (counterpart.Pointer.IsStored)
            {
                var later = new LeafNode(Other(slot).Span);
                if (later.PointerAt(index) == pointer)
                    continue;
                isLetGo &= !later.HasElsewhere(index, pointer.Location);
            }
            visit(isLetGo ? pointer.Extent : default, leaf.BirthAt(index), Usage.OfData(pointer, isLetGo));
        }
        VisitNode(entry);
    }

    private void VisitNode(Subtree entry)
    {
        visit(entry.Pointer.Extent, entry.Birth, Usage.OfNode(copies: 1));
        if (!entry.Twin.IsNone)
            visit(new(entry.Twin, 1), entry.Birth, Usage.OfNode(copies: 1));
    }

    private NativeBuffer Other(int slot) => _scratch[SlotsPerMap + slot];

    private void Want(int slot, Subtree entry, Subtree counterpart)
    {
        loader.Want(slot, entry, _scratch[slot]);
        if (counterpart.Pointer.IsStored)
            loader.Want(SlotsPerMap + slot, counterpart, Other(slot));
    }

    private bool AreIntact(int slot, Subtree counterpart)
    {
        bool areIntact = loader[slot] == ReadState.Intact
            && (!counterpart.Pointer.IsStored || loader[SlotsPerMap + slot] == ReadState.Intact);
        HasMissed |= !areIntact;
        return areIntact;
    }
}
