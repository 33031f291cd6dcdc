// Each version of a volume is walked for what was born after the nearest of its ancestors that has been walked already.
// Pages only ever pass from a volume to versions with higher ids, and those come last, so none that is live at the end
// is missed, whatever is written, made or destroyed between two steps.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Scans;

/// <summary>Takes a scan one step on. A step is one job on the strand, so nothing that it reads is freed.</summary>
internal sealed class ScanWalk(DiskSession disk, StoredPool stored, ScanReader reader)
{
    // Numbers the levels of the catalog's file after those of the space map's.
    private const int LevelsPerFile = 8;

    // A node costs about as much time as this many pages of data.
    private const int PagesPerNode = 16;

    private const int NodesPerReadMax = 32;

    private Txg _bornAfter;
    private Txg _bornUpTo;
    private VolumePage _from;
    private VolumePage? _stoppedAt;
    private long _budget;
    private long _errors;
    private bool _hasVisitedLeaf;

    private bool HasBudget => reader.Pages < _budget;

    /// <param name="scan">One that is running, and past its first stage.</param>
    /// <param name="pagesMax">About how much to read.</param>
    public async Task<ScanRecord> StepAsync(ScanRecord scan, long pagesMax)
    {
        (_budget, _errors, _bornUpTo, _hasVisitedLeaf) = (pagesMax, 0, scan.BornUpTo, false);
        reader.Reset();
        ScanPlace place = scan.Place;
        while (HasBudget && place.Stage == ScanStage.Metadata)
            place = await VisitMetadataAsync(place);
        if (HasBudget)
            place = await WalkVersionsAsync(scan, place);
        return scan with
        {
            Place = place,
            ExaminedBytes = scan.ExaminedBytes + reader.ExaminedBytes,
            RepairedBytes = scan.RepairedBytes + reader.RepairedBytes,
            Errors = scan.Errors + _errors,
        };
    }

    private static (ScanStage Stage, int Id) OrderOf(Dataset version, ScanRecord scan)
    {
        int id = (version.Image!.Key ?? version.Id).Value;
        return (id >= scan.FirstNewId ? ScanStage.Newcomers
            : version.IsHead ? ScanStage.OldVolumes
            : ScanStage.OldSnapshots, id);
    }

    // It has no births, so all of it is visited. What a checkpoint rewrites meanwhile goes to every disk.
    private async Task<ScanPlace> VisitMetadataAsync(ScanPlace place)
    {
        if (place.Id >= 2 * LevelsPerFile)
            return new(ScanStage.OldSnapshots);
        MetaFile file = place.Id < LevelsPerFile ? stored.Space.File : stored.CatalogFile.File;
        IReadOnlyList<MetaPointer> level = file.Levels.ElementAtOrDefault(place.Id % LevelsPerFile) ?? [];
        if (place.Page >= level.Count)
            return new(place.Stage, place.Id + 1);
        int count = (int)Math.Clamp(_budget / PagesPerNode, 1, NodesPerReadMax);
        Subtree[] pages =
        [
            .. level.Skip((int)place.Page).Take(count).Where(pointer => !pointer.IsNone)
                .Select(pointer => new Subtree { Pointer = pointer.At(pointer.First), Twin = pointer.Second }),
        ];
        using Scratch scratch = disk.NewScratch(2 * count);
        await ReadNodesAsync(pages, scratch, isInUse: _ => true);
        return place with { Page = place.Page + count };
    }

    private async Task<ScanPlace> WalkVersionsAsync(ScanRecord scan, ScanPlace place)
    {
        Catalog catalog = stored.Catalog;
        foreach (Dataset version in catalog.Live.Where(dataset => dataset.Image is not null)
            .Where(version => OrderOf(version, scan).CompareTo((place.Stage, place.Id)) >= 0)
            .OrderBy(version => OrderOf(version, scan)))
        {
            (ScanStage Stage, int Id) order = OrderOf(version, scan);
            Txg visited = catalog.Ancestry(version)
                .FirstOrDefault(ancestor => OrderOf(ancestor, scan).CompareTo(order) < 0)?.CreateTxg ?? default;
            _bornAfter = visited > scan.BornAfter ? visited : scan.BornAfter;
            (_from, _stoppedAt) = (new(order == (place.Stage, place.Id) ? place.Page : 0), null);
            if (!HasBudget)
                return new(order.Stage, order.Id, _from.Index);
            long errorsBefore = _errors;
            if (_bornAfter < _bornUpTo)
                await WalkAsync([version.Image!.Root.Top], version.Image.Root.Level, default);
            _errors += await reader.ReadAsync();
            if (_errors > errorsBefore)
                stored.Volumes.Open(version).IsDamaged = true;
            if (_stoppedAt is { } stop)
                return new(order.Stage, order.Id, stop.Index);
        }
        return new(ScanStage.Ending);
    }

    /// <summary>Visits neighbouring nodes of one level. A step stops only just before a leaf.</summary>
    private async Task WalkAsync(Subtree[] entries, int level, VolumePage first)
    {
        long span = MapShape.NodeSpan(level);
        int[] wanted =
        [
            .. Enumerable.Range(0, entries.Length).Where(index =>
                entries[index].Pointer.IsStored && entries[index].Birth > _bornAfter
                && first + (index + 1) * span > _from),
        ];
        int groupSize = level == 0 ? (int)Math.Clamp(_budget / LeafNode.FanOut, 1, NodesPerReadMax) : 1;
        foreach (int[] group in wanted.Chunk(groupSize))
        {
            if (level == 0 && !HasBudget && _hasVisitedLeaf)
                _stoppedAt = first + group[0] * span;
            if (_stoppedAt is not null)
                return;
            _hasVisitedLeaf |= level == 0;
            using Scratch scratch = disk.NewScratch(2 * group.Length);
            int[] slots = await ReadNodesAsync([.. group.Select(index => entries[index])], scratch, stored.Space.Has);
            foreach ((int index, int slot) in group.Zip(slots).Where(pair => pair.Second >= 0))
            {
                if (level == 0)
                    WantData(new(scratch[slot].Span));
                else
                    await WalkAsync(ChildrenOf(new(scratch[slot].Span)), level - 1, first + index * span);
            }
        }
    }

    private static Subtree[] ChildrenOf(BranchNode branch)
    {
        var children = new Subtree[BranchNode.FanOut];
        for (int index = 0; index < children.Length; index++)
            children[index] = branch[index];
        return children;
    }

    /// <summary>Returns for each the slot with a good copy, or -1. A twin that is bad is written again.</summary>
    private async Task<int[]> ReadNodesAsync(Subtree[] nodes, Scratch scratch, Predicate<DiskAddress> isInUse)
    {
        (int Node, PagePointer Pointer)[] copies =
        [
            .. nodes.Select((node, index) => (index, node.Pointer)),
            .. nodes.Index().Where(node => !node.Item.Twin.IsNone).Select(node => (node.Index, node.Item.TwinPointer)),
        ];
        foreach ((int slot, (_, PagePointer pointer)) in copies.Index())
            disk.Batch.Add(pointer, scratch[slot]);
        await disk.Batch.ReadAsync(ReadMode.Thorough);
        _budget -= PagesPerNode * nodes.Length;

        int[] slots = [.. nodes.Select(_ => -1)];
        bool[] isIntact = [.. copies.Select((copy, slot) => reader.Count(disk.Batch, slot, copy.Pointer))];
        foreach (int slot in Enumerable.Range(0, copies.Length).Where(slot => isIntact[slot]))
            slots[copies[slot].Node] = slot;
        foreach ((int slot, (int node, PagePointer pointer)) in copies.Index())
        {
            if (!isIntact[slot] && slots[node] >= 0 && isInUse(pointer.Address))
                disk.Batch.Add(pointer, scratch[slots[node]]);
        }
        await disk.Batch.WriteAsync();
        _errors += slots.Count(slot => slot < 0);
        return slots;
    }

    private void WantData(LeafNode leaf)
    {
        for (int index = 0; index < LeafNode.FanOut; index++)
        {
            if (leaf.PointerAt(index) is { HasData: true } pointer && leaf.FirstSharer(index) == index
                && leaf.BirthAt(index) > _bornAfter && leaf.BirthAt(index) <= _bornUpTo)
            {
                reader.Want(pointer);
            }
        }
    }
}
