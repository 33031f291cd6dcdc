// Offset  Size  Field            Offset  Size  Field
//      0     8  location             24     6  birth
//      8     8  checksum             30    24  usage
//     16     8  twin's address
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>A pointer to a node of a block map, with a summary of all that it covers.</summary>
/// <param name="Pointer">The node, or what all of its pages are if there is none.</param>
/// <param name="Twin">A branch's second copy.</param>
/// <param name="Birth">The checkpoint that last changed anything in it, and so wrote the node.</param>
/// <param name="Usage">Its data and its nodes, this one included.</param>
internal readonly record struct Subtree(PagePointer Pointer, DiskAddress Twin, Txg Birth, Usage Usage)
{
    public const int Bytes = 30 + Usage.Bytes;

    /// <summary>What the node itself takes.</summary>
    public Usage NodeUsage => Usage.OfNode((Pointer.IsStored ? 1 : 0) + (Twin.IsNone ? 0 : 1));

    public PagePointer TwinPointer => Pointer with { Location = Location.At(Twin) };

    public static Subtree Hole(Txg birth) => new() { Birth = birth };

    public static Subtree Lost(Txg birth) => new() { Pointer = PagePointer.Lost, Birth = birth };

    public static Subtree Read(ref FieldReader reader) => new(
        Pointer: new(new(reader.U64()), new(reader.U64())),
        Twin: new(reader.U64()),
        Birth: new(reader.U48()),
        Usage.Read(ref reader));

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Pointer.Location.Value);
        writer.U64(Pointer.Checksum.Value);
        writer.U64(Twin.Value);
        writer.U48(Birth.Number);
        Usage.Write(ref writer);
    }
}

/// <summary>A whole block map.</summary>
internal sealed record MapRoot(Subtree Top, int Height)
{
    public int Level => Height - 1;
}
