// Offset  Size  Field
//      0     8  XXH3 of bytes 8 to 4095, seeded with the epoch
//      8     8  sequence number, which also gives its place in the ring
//     16     8  all blocks before this number were flushed, with their data, when this one was sealed
//     24     8  bytes of records
//     32     *  records, then zeros
using System.Buffers.Binary;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Journal;

/// <summary>A view of one page as a block of the journal.</summary>
internal readonly ref struct JournalBlock(Span<byte> page)
{
    public const int HeaderBytes = 32;
    public const int RecordBytesMax = Page.Bytes - HeaderBytes;

    private readonly Span<byte> _page = page;

    public long Sequence
    {
        get => BinaryPrimitives.ReadInt64LittleEndian(_page[8..]);
        set => BinaryPrimitives.WriteInt64LittleEndian(_page[8..], value);
    }

    public long FlushedEnd => BinaryPrimitives.ReadInt64LittleEndian(_page[16..]);

    public int RecordBytes => (int)Math.Clamp(BinaryPrimitives.ReadInt64LittleEndian(_page[24..]), 0, RecordBytesMax);

    /// <summary>The room for records.</summary>
    public Span<byte> Body => _page[HeaderBytes..];

    public bool IsSealed(ulong epoch) =>
        BinaryPrimitives.ReadUInt64LittleEndian(_page) == Checksum.Of(_page[8..], epoch).Value;

    public void Seal(ulong epoch, long flushedEnd, int recordBytes)
    {
        BinaryPrimitives.WriteInt64LittleEndian(_page[16..], flushedEnd);
        BinaryPrimitives.WriteInt64LittleEndian(_page[24..], recordBytes);
        Body[recordBytes..].Clear();
        BinaryPrimitives.WriteUInt64LittleEndian(_page, Checksum.Of(_page[8..], epoch).Value);
    }
}
