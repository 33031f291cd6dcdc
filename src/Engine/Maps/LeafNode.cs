// Offset  Size     Field
//      0  64       header
//     64  192 x 8  locations
//   1600  192 x 8  checksums
//   3136  192 x 5  births
using System.Buffers.Binary;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>A view of one page as a node at the bottom of a block map, with an entry for each page of data.</summary>
internal readonly ref struct LeafNode(Span<byte> page)
{
    /// <summary>A multiple of the pages in the largest volume block, so that a block's entries share a leaf.</summary>
    public const int FanOut = 192;

    private const int LocationsOffset = NodeHeader.Bytes;
    private const int ChecksumsOffset = LocationsOffset + FanOut * sizeof(ulong);
    private const int BirthsOffset = ChecksumsOffset + FanOut * sizeof(ulong);
    private const int BirthBytes = Txg.Bits / 8;

    private readonly Span<byte> _page = page;

    public bool IsAllHoles => !_page[LocationsOffset..ChecksumsOffset].ContainsAnyExcept((byte)0);

    /// <summary>Of the data that it points to.</summary>
    public Usage Sum()
    {
        Usage beneath = default;
        for (int index = 0; index < FanOut; index++)
        {
            if (PointerAt(index) is { HasData: true } pointer)
                beneath += Usage.OfData(pointer, standsForExtent: FirstSharer(index) == index);
        }
        return beneath;
    }

    public PagePointer PointerAt(int index) => new(
        LocationAt(index),
        new(BinaryPrimitives.ReadUInt64LittleEndian(_page[(ChecksumsOffset + index * sizeof(ulong))..])));

    /// <summary>The first entry with the same extent as this one, which has data.</summary>
    public int FirstSharer(int index)
    {
        Location location = LocationAt(index);
        int sharer = index & -location.BlockPages;
        while (LocationAt(sharer) != location)
            sharer++;
        return sharer;
    }

    /// <summary>Whether another entry of this one's block is in the extent.</summary>
    public bool HasElsewhere(int index, Location extent)
    {
        for (int first = index & -extent.BlockPages, other = first; other < first + extent.BlockPages; other++)
        {
            if (other != index && LocationAt(other) == extent)
                return true;
        }
        return false;
    }

    public Txg BirthAt(int index)
    {
        ReadOnlySpan<byte> birth = _page.Slice(BirthsOffset + index * BirthBytes, BirthBytes);
        return new(BinaryPrimitives.ReadUInt32LittleEndian(birth) | (long)birth[4] << 32);
    }

    public void CopyPointers(int first, Span<PagePointer> pointers)
    {
        for (int i = 0; i < pointers.Length; i++)
            pointers[i] = PointerAt(first + i);
    }

    public void Set(int index, PagePointer pointer, Txg birth)
    {
        (Location location, Checksum checksum) = pointer;
        BinaryPrimitives.WriteUInt64LittleEndian(_page[(LocationsOffset + index * sizeof(ulong))..], location.Value);
        BinaryPrimitives.WriteUInt64LittleEndian(_page[(ChecksumsOffset + index * sizeof(ulong))..], checksum.Value);
        Span<byte> birthBytes = _page.Slice(BirthsOffset + index * BirthBytes, BirthBytes);
        BinaryPrimitives.WriteUInt32LittleEndian(birthBytes, unchecked((uint)birth.Number));
        birthBytes[4] = checked((byte)(birth.Number >> 32));
    }

    /// <summary>Makes the leaf that a hole, or a lost entry, stands for.</summary>
    public void Expand(Subtree entry, VolumePage first)
    {
        NodeHeader.Begin(_page, level: 0, first);
        for (int index = 0; entry != default && index < FanOut; index++)
            Set(index, entry.Pointer, entry.Birth);
    }

    public Location LocationAt(int index) =>
        new(BinaryPrimitives.ReadUInt64LittleEndian(_page[(LocationsOffset + index * sizeof(ulong))..]));
}
