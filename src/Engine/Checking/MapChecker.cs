using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Checking;

/// <summary>Walks block maps, checking all that they point to and noting each page that it meets.</summary>
internal sealed class MapChecker(
    DiskSession disk, StoredPool stored, NodeLoader loader, DataChecker data, PageBitmap reached, Findings findings)
{
    private string _name = "";
    private VolumeState _volume = null!;

    public async Task CheckAsync(string name, VolumeState volume)
    {
        (_name, _volume) = (name, volume);
        long reachedBefore = reached.Count;
        await CheckEntriesAsync([volume.Root], volume.Map.Height, default, stored.Root.Txg);
        var found = new AllocatedSize(reached.Count - reachedBefore);
        if (found != volume.Account.Referenced)
            findings.Add($"{name}: reaches {found.Bytes} bytes but is charged for {volume.Account.Referenced.Bytes}");
    }

    private static MapEntry[] EntriesOf(MapNode node)
    {
        var entries = new MapEntry[MapNode.FanOut];
        for (int index = 0; index < entries.Length; index++)
            entries[index] = node[index];
        return entries;
    }

    /// <summary>Checks the entries of a node at this level, reading together the nodes that they point to.</summary>
    private async Task CheckEntriesAsync(MapEntry[] entries, int level, VolumePage first, Txg parentBirth)
    {
        long span = MapShape.EntrySpan(level);
        List<int> children = [];
        for (int index = 0; index < entries.Length; index++)
        {
            if (!Reach(entries[index], first + index * span, parentBirth))
                continue;
            if (level > 0)
                children.Add(index);
            else if (!_volume.IsGone)
                await data.AddAsync(_name, first + index, entries[index].Pointer);
        }
        if (children.Count == 0)
            return;

        using Scratch scratch = disk.NewScratch(entries.Length);
        foreach (int index in children)
            loader.Want(index, entries[index].Pointer, scratch[index]);
        await loader.LoadAsync();
        foreach ((int index, NodeState state) in children.Select(index => (index, loader[index])).ToList())
        {
            VolumePage start = first + index * span;
            if (state == NodeState.Intact)
            {
                findings.VerifiedPages++;
                await CheckEntriesAsync(EntriesOf(new(scratch[index].Span)), level - 1, start, entries[index].Birth);
                continue;
            }
            string fault = state == NodeState.Damaged ? "fails its checksum" : "cannot be read";
            Fault(start, $"has a map node that {fault} (page {entries[index].Pointer.Address})");
        }
    }

    /// <summary>Returns whether there is a page to be read.</summary>
    private bool Reach(MapEntry entry, VolumePage first, Txg parentBirth)
    {
        DiskAddress address = entry.Pointer.Address;
        bool isInside = first.Index < _volume.Map.Pages;
        if (entry.Birth.Number > parentBirth.Number)
            Fault(first, "is newer than the node above it");
        if (entry.Pointer.IsHole || (entry.Pointer == PagePointer.Lost && !isInside))
            return false;
        if (!entry.Pointer.IsStored)
            return Fault(first, "was lost with a damaged map node");
        if (!isInside || !stored.Root.Geometry.HoldsData(address))
            return Fault(first, $"is outside the volume or the pool (page {address})");
        if (reached[address.PageIndex])
            return Fault(first, $"uses page {address}, which something else uses too");
        if (!stored.Space.Used[address.PageIndex])
            Fault(first, $"uses page {address}, which the space map calls free");
        reached.Set(address.PageIndex);
        return true;
    }

    private bool Fault(VolumePage page, string fault)
    {
        findings.Add($"{_name}: offset {(Int128)page.Index * Page.Bytes} {fault}");
        return false;
    }
}
