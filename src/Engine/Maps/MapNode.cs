// Offset  Size     Field
//      0  4        "uzmn"
//      4  4        level: 0 for a leaf, whose entries are pages of data
//      8  8        first page of the volume that it covers
//     16  48       zeros
//     64  192 x 8  locations
//   1600  192 x 8  checksums
//   3136  192 x 5  births
// A parent holds a node's checksum, so the header is only for whoever must pick through a wreck.
using System.Buffers.Binary;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>A view of one page as a node of a block map.</summary>
internal readonly ref struct MapNode(Span<byte> page)
{
    /// <summary>A multiple of the pages in the largest volume block, so that a block's entries share a leaf.</summary>
    public const int FanOut = 192;

    private const int LocationsOffset = 64;
    private const int ChecksumsOffset = LocationsOffset + FanOut * sizeof(ulong);
    private const int BirthsOffset = ChecksumsOffset + FanOut * sizeof(ulong);
    private const int BirthBytes = Txg.Bits / 8;

    private readonly Span<byte> _page = page;

    public bool IsAllHoles => !_page[LocationsOffset..ChecksumsOffset].ContainsAnyExcept((byte)0);

    public MapEntry this[int index]
    {
        get
        {
            ReadOnlySpan<byte> birth = _page.Slice(BirthsOffset + index * BirthBytes, BirthBytes);
            return new(PointerAt(index), new(BinaryPrimitives.ReadUInt32LittleEndian(birth) | (long)birth[4] << 32));
        }
    }

    public PagePointer PointerAt(int index) => new(
        new(BinaryPrimitives.ReadUInt64LittleEndian(_page[(LocationsOffset + index * sizeof(ulong))..])),
        new(BinaryPrimitives.ReadUInt64LittleEndian(_page[(ChecksumsOffset + index * sizeof(ulong))..])));

    public void CopyPointers(int first, Span<PagePointer> pointers)
    {
        for (int i = 0; i < pointers.Length; i++)
            pointers[i] = PointerAt(first + i);
    }

    public void Set(int index, MapEntry entry)
    {
        (Location location, Checksum checksum) = entry.Pointer;
        BinaryPrimitives.WriteUInt64LittleEndian(_page[(LocationsOffset + index * sizeof(ulong))..], location.Value);
        BinaryPrimitives.WriteUInt64LittleEndian(_page[(ChecksumsOffset + index * sizeof(ulong))..], checksum.Value);
        Span<byte> birth = _page.Slice(BirthsOffset + index * BirthBytes, BirthBytes);
        BinaryPrimitives.WriteUInt32LittleEndian(birth, unchecked((uint)entry.Birth.Number));
        birth[4] = checked((byte)(entry.Birth.Number >> 32));
    }

    /// <summary>Makes the node that a hole, or a lost entry, stands for.</summary>
    public void Expand(MapEntry entry, int level, VolumePage first)
    {
        _page.Clear();
        "uzmn"u8.CopyTo(_page);
        BinaryPrimitives.WriteInt32LittleEndian(_page[4..], level);
        BinaryPrimitives.WriteInt64LittleEndian(_page[8..], first.Index);
        for (int index = 0; entry != default && index < FanOut; index++)
            Set(index, entry);
    }
}
