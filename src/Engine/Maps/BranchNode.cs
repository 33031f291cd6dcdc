// Offset  Size     Field
//      0  64       header
//     64  74 x 54  subtrees
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>A view of one page as a node above the leaves. So much hangs on one that it is stored twice.</summary>
internal readonly ref struct BranchNode(Span<byte> page)
{
    public const int FanOut = (Page.Bytes - NodeHeader.Bytes) / Subtree.Bytes;

    private readonly Span<byte> _page = page;

    public Subtree this[int index]
    {
        get
        {
            var reader = new FieldReader(Entry(index), "a block map");
            return Subtree.Read(ref reader);
        }
    }

    public void Set(int index, Subtree entry)
    {
        var writer = new FieldWriter(Entry(index));
        entry.Write(ref writer);
    }

    /// <summary>Makes the branch that a hole, or a lost entry, stands for.</summary>
    public void Expand(Subtree entry, int level, VolumePage first)
    {
        NodeHeader.Begin(_page, level, first);
        for (int index = 0; entry != default && index < FanOut; index++)
            Set(index, entry);
    }

    /// <summary>What lies beneath the node, and whether that is nothing but holes.</summary>
    public (Usage Beneath, bool IsAllHoles) Sum()
    {
        (Usage beneath, bool isAllHoles) = (default, true);
        for (int index = 0; index < FanOut; index++)
        {
            Subtree child = this[index];
            beneath += child.Usage;
            isAllHoles &= child.Pointer.IsHole;
        }
        return (beneath, isAllHoles);
    }

    private Span<byte> Entry(int index) => _page.Slice(NodeHeader.Bytes + index * Subtree.Bytes, Subtree.Bytes);
}

/// <summary>
/// "uzmn", the level in 4 bytes and the first page covered in 8, then zeros. A parent holds a node's checksum, so this
/// is only for whoever must pick through a wreck.
/// </summary>
internal static class NodeHeader
{
    public const int Bytes = 64;

    public static void Begin(Span<byte> page, int level, VolumePage first)
    {
        page.Clear();
        var writer = new FieldWriter(page);
        "uzmn"u8.CopyTo(writer.Take(4));
        writer.I32(level);
        writer.I64(first.Index);
    }
}
