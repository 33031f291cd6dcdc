// Offset  Size  Field            Offset  Size  Field
//      0     8  location             24     8  birth
//      8     8  checksum             32     8  pages allocated
//     16     8  twin's address       40     8  pages of data
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>A pointer to a node of a block map, with a summary of all that it covers.</summary>
/// <param name="Pointer">The node, or what all of its pages are if there is none.</param>
/// <param name="Twin">A branch's second copy.</param>
/// <param name="Birth">The checkpoint that last changed anything in it.</param>
/// <param name="Allocated">Its data and its nodes, this one included.</param>
/// <param name="DataPages">Pages of the volume that are stored in it.</param>
internal readonly record struct Subtree(
    PagePointer Pointer, DiskAddress Twin, Txg Birth, AllocatedSize Allocated, long DataPages)
{
    public const int Bytes = 48;

    /// <summary>What the node itself takes.</summary>
    public AllocatedSize NodeSize => new((Pointer.IsStored ? 1 : 0) + (Twin.IsNone ? 0 : 1));

    public static Subtree Hole(Txg birth) => new() { Birth = birth };

    public static Subtree Lost(Txg birth) => new() { Pointer = PagePointer.Lost, Birth = birth };

    public static Subtree Read(ref FieldReader reader) => new(
        Pointer: new(new(reader.U64()), new(reader.U64())),
        Twin: new(reader.U64()),
        Birth: new(reader.I64()),
        Allocated: new(reader.I64()),
        DataPages: reader.I64());

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Pointer.Location.Value);
        writer.U64(Pointer.Checksum.Value);
        writer.U64(Twin.Value);
        writer.I64(Birth.Number);
        writer.I64(Allocated.Pages);
        writer.I64(DataPages);
    }
}
