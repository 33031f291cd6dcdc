// Offset  Size  Field
//      0     6  pages allocated
//      6     6  pages of the volume that are stored
//     12     6  pages of nodes, each copy counted
//     18     6  pages that its data comes to after compression
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>What part of a block map takes, and what it holds.</summary>
internal readonly record struct Usage(AllocatedSize Allocated, long DataPages, long NodePages, long PhysicalPages)
{
    public const int Bytes = 24;

    public long LogicalBytes => (DataPages + NodePages) * Page.Bytes;

    public long PhysicalBytes => (PhysicalPages + NodePages) * Page.Bytes;

    /// <summary>Of one entry of a leaf. One of those that share an extent stands for all of it.</summary>
    public static Usage OfData(PagePointer pointer, bool standsForExtent) => standsForExtent
        ? new(new(pointer.Extent.Pages), DataPages: 1, NodePages: 0, pointer.Size.Pages)
        : new() { DataPages = 1 };

    public static Usage OfNode(int copies) => new(new(copies), DataPages: 0, copies, PhysicalPages: 0);

    /// <summary>The greater of each figure.</summary>
    public static Usage Max(Usage left, Usage right) => new(
        AllocatedSize.Max(left.Allocated, right.Allocated),
        Math.Max(left.DataPages, right.DataPages),
        Math.Max(left.NodePages, right.NodePages),
        Math.Max(left.PhysicalPages, right.PhysicalPages));

    public static Usage operator +(Usage left, Usage right) => new(
        left.Allocated + right.Allocated,
        left.DataPages + right.DataPages,
        left.NodePages + right.NodePages,
        left.PhysicalPages + right.PhysicalPages);

    public static Usage operator -(Usage left, Usage right) => new(
        left.Allocated - right.Allocated,
        left.DataPages - right.DataPages,
        left.NodePages - right.NodePages,
        left.PhysicalPages - right.PhysicalPages);

    public static Usage Read(ref FieldReader reader) =>
        new(new(reader.U48()), reader.U48(), reader.U48(), reader.U48());

    public void Write(ref FieldWriter writer)
    {
        writer.U48(Allocated.Pages);
        writer.U48(DataPages);
        writer.U48(NodePages);
        writer.U48(PhysicalPages);
    }
}
