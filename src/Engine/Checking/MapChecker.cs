using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Checking;

/// <summary>
/// Walks block maps on the disk, checking every copy of every node and noting each page that it meets. What maps share
/// is checked once, under the name of its owner.
/// </summary>
/// <param name="disk">Where the pool is.</param>
/// <param name="stored">The pool.</param>
/// <param name="findings">Gets the faults.</param>
/// <param name="data">Null to leave the data unread.</param>
internal sealed class MapChecker(DiskSession disk, StoredPool stored, Findings findings, DataChecker? data)
    : IDisposable
{
    private readonly PageBitmap _reached = new(disk.Disks.Layout.End, disk.Pages);
    private string _name = "";
    private VolumeImage _image = null!;
    private Ownership _ownership;
    private bool _isNeeded;

    /// <summary>Whether every node was read, so that a page which was not reached is truly unused.</summary>
    public bool SawEverything { get; private set; } = true;

    public async Task CheckAllAsync(Func<DatasetId, string> nameOf)
    {
        Catalog catalog = stored.Catalog;
        HashSet<DatasetId?> bases = [.. catalog.All.Select(dataset => dataset.Image?.Base)];
        foreach (Dataset dataset in catalog.All.Where(dataset => dataset.Image is not null))
        {
            (_name, _image) = (nameOf(dataset.Id), dataset.Image!);
            _ownership = catalog.OwnershipOf(_image);
            _isNeeded = dataset.Kind != DatasetKind.Remains || bases.Contains(dataset.Id);
            await CheckNodesAsync([_image.Root.Top], _image.Root.Level, default, stored.Root.Txg);
        }
    }

    /// <summary>The pages that the space map has, and that no walk has reached.</summary>
    public IEnumerable<DiskAddress> Unreached()
    {
        long end = disk.Disks.Layout.End;
        for (long page = 0; (page = stored.Space.Used.Find(true, page, end)) < end; page++)
        {
            if (!_reached[page])
                yield return DiskAddress.OfPage(page);
        }
    }

    public void Dispose() => _reached.Dispose();

    /// <summary>Checks neighbouring nodes of one level, which are read together.</summary>
    private async Task CheckNodesAsync(Subtree[] entries, int level, VolumePage first, Txg parentBirth)
    {
        long span = MapShape.NodeSpan(level);
        List<(int Index, DiskAddress Address)> copies = [];
        foreach ((int index, Subtree entry) in entries.Index())
        {
            VolumePage start = first + index * span;
            if (!Reach(entry.Pointer, entry.Birth, start, span, parentBirth))
                continue;
            copies.Add((index, entry.Pointer.Address));
            if (!entry.Twin.IsNone && Reach(entry.Twin, start))
                copies.Add((index, entry.Twin));
        }

        using Scratch scratch = disk.NewScratch(copies.Count);
        foreach ((int slot, (int index, DiskAddress address)) in copies.Index())
            disk.Batch.Add(entries[index].Pointer with { Location = Location.At(address) }, scratch[slot]);
        await disk.Batch.ReadAsync(ReadMode.Thorough);
        bool[] isIntact = [.. copies.Select((_, slot) => disk.Batch[slot] == ReadState.Intact)];
        foreach (int slot in Enumerable.Range(0, copies.Count).Where(slot => disk.Batch.BadPagesOf(slot) > 0))
            findings.AddCovered($"{_name}: a copy of a map node needs repair (page {copies[slot].Address})");

        foreach (var slots in Enumerable.Range(0, copies.Count).GroupBy(slot => copies[slot].Index))
        {
            VolumePage start = first + slots.Key * span;
            int good = slots.FirstOrDefault(slot => isIntact[slot], -1);
            findings.VerifiedPages += slots.Count(slot => isIntact[slot]);
            foreach (DiskAddress bad in slots.Where(slot => !isIntact[slot]).Select(slot => copies[slot].Address))
            {
                if (good >= 0)
                    findings.AddCovered($"{_name}: one copy of a map node is damaged (page {bad})");
                else
                    SawEverything = Fault(start, $"has a map node that is damaged (page {bad})");
            }
            if (good >= 0)
                await CheckNodeAsync(entries[slots.Key], scratch[good], level, start);
        }
    }

    private async Task CheckNodeAsync(Subtree entry, NativeBuffer page, int level, VolumePage first)
    {
        Usage beneath;
        if (level == 0)
        {
            for (int index = 0; index < LeafNode.FanOut; index++)
            {
                var leaf = new LeafNode(page.Span);
                PagePointer pointer = leaf.PointerAt(index);
                if (pointer.IsPacked && !IsWhole(leaf, index))
                    SawEverything = Fault(first + index, "is in a compressed extent that does not suit its block");
                bool isReadable = (!pointer.IsPacked || leaf.FirstSharer(index) == index)
                    && Reach(pointer, leaf.BirthAt(index), first + index, span: 1, entry.Birth);
                if (isReadable && data is not null && _isNeeded)
                    await data.AddAsync(_name, first + index, pointer);
            }
            beneath = new LeafNode(page.Span).Sum();
        }
        else
        {
            Subtree[] children = [.. Enumerable.Range(0, BranchNode.FanOut).Select(i => new BranchNode(page.Span)[i])];
            await CheckNodesAsync(children, level - 1, first, entry.Birth);
            beneath = new BranchNode(page.Span).Sum().Beneath;
        }
        if (beneath + entry.NodeUsage != entry.Usage)
            Fault(first, "has a map node whose totals are wrong");
    }

    private bool IsWhole(LeafNode leaf, int index)
    {
        int sharer = leaf.FirstSharer(index);
        return leaf.LocationAt(index).BlockPages == _image.Shape.BlockPages
            && leaf.PointerAt(sharer) == leaf.PointerAt(index) && leaf.BirthAt(sharer) == leaf.BirthAt(index);
    }

    /// <summary>Returns whether there is a page to be read.</summary>
    private bool Reach(PagePointer pointer, Txg birth, VolumePage first, long span, Txg parentBirth)
    {
        if (birth > parentBirth)
            Fault(first, "is newer than the node above it");
        if (pointer.IsHole || first + span <= _image.FreedTo)
            return false;
        if (pointer.IsStored || (pointer.IsPacked && span == 1))
        {
            bool isSound = _ownership.Owns(birth, first + span);
            for (int page = 0; isSound && page < pointer.Extent.Pages; page++)
                isSound = Reach(pointer.Address + page, first);
            return isSound;
        }
        bool isBeyondUse = pointer == PagePointer.Lost && (!_isNeeded || first.Index >= _image.SizePages);
        return !isBeyondUse && Fault(first, "was lost with a damaged map node");
    }

    private bool Reach(DiskAddress address, VolumePage first)
    {
        if (first.Index >= _image.MapPages || !disk.Disks.Layout.HoldsData(address))
            return SawEverything = Fault(first, $"is outside the volume or the pool (page {address})");
        if (_reached[address.PageIndex])
            return SawEverything = Fault(first, $"uses page {address}, which something else uses too");
        if (!stored.Space.Used[address.PageIndex])
            Fault(first, $"uses page {address}, which the space map calls free");
        _reached.Set(address.PageIndex);
        return true;
    }

    private bool Fault(VolumePage page, string fault)
    {
        findings.Add($"{_name}: offset {(Int128)page.Index * Page.Bytes} {fault}");
        return false;
    }
}
