using Uzvol.Engine.Maps;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Model;

/// <summary>All that one block map leads to, as the disk has it.</summary>
internal sealed class Reach
{
    private readonly Media _media;

    public Reach(Media media, Subtree top, int level)
    {
        _media = media;
        Collect(top, level);
    }

    /// <summary>Of the disk.</summary>
    public HashSet<long> Pages { get; } = [];

    /// <summary>One for each page before compression, be it of data or of a node.</summary>
    public HashSet<(long Page, int Index)> Entries { get; } = [];

    public long PackedPages { get; private set; }

    public bool HasOverfullBlock { get; private set; }

    private static IEnumerable<long> PagesOf(PagePointer pointer) =>
        Enumerable.Range(0, pointer.HasData ? pointer.Extent.Pages : 0)
            .Select(page => pointer.Address.PageIndex + page);

    private void Collect(Subtree entry, int level)
    {
        if (!entry.Pointer.IsStored)
            return;
        Add(entry.Pointer, index: 0);
        byte[] node = _media.Read(entry.Pointer.Address.PageIndex);
        if (level > 0)
        {
            Add(new(Location.At(entry.Twin), default), index: 0);
            for (int index = 0; index < BranchNode.FanOut; index++)
                Collect(new BranchNode(node)[index], level - 1);
            return;
        }

        var pointers = new PagePointer[LeafNode.FanOut];
        new LeafNode(node).CopyPointers(first: 0, pointers);
        foreach ((int index, PagePointer pointer) in pointers.Index().Where(pair => pair.Item.HasData))
            Add(pointer, index);
        PackedPages += pointers.Count(pointer => pointer.IsPacked);
        int blockPages = pointers.Max(pointer => pointer.Location.BlockPages);
        HasOverfullBlock |= blockPages > 1
            && pointers.Chunk(blockPages).Any(block => block.Distinct().SelectMany(PagesOf).Count() > blockPages);
    }

    private void Add(PagePointer pointer, int index)
    {
        if (!Pages.Contains(pointer.Address.PageIndex))
            Pages.UnionWith(PagesOf(pointer));
        Entries.Add((pointer.Address.PageIndex, index));
    }
}
