// Offset  Size  Field
//      0     2  kind: 1 for a write, 2 for a hole, 3 for a compressed block
//      2     2  number of words at the end
//      4     4  volume's key
//      8     8  first page in the volume
//     16     8  a write's first location, the rest following it; a hole's number of pages; a block's location
//     24   8 x  a write's checksums, one for each page; a block's checksum, and a bit for each page that it stores
using System.Buffers.Binary;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Journal;

/// <summary>A view of a record of one change to a map.</summary>
internal readonly ref struct JournalRecord
{
    public const int WritePagesMax = 256;

    public const int BlockBytes = HeaderBytes + 2 * sizeof(ulong);

    private const int HeaderBytes = 24;
    private const int WriteKind = 1;
    private const int HoleKind = 2;
    private const int BlockKind = 3;

    private JournalRecord(ReadOnlySpan<byte> bytes) => Bytes = bytes;

    public ReadOnlySpan<byte> Bytes { get; }

    public bool IsHole => BinaryPrimitives.ReadUInt16LittleEndian(Bytes) == HoleKind;

    public bool IsBlock => BinaryPrimitives.ReadUInt16LittleEndian(Bytes) == BlockKind;

    /// <summary>For a compressed block.</summary>
    public PackedBlock Block => new(
        PointerTo(0).Location.BlockPages,
        PointerTo(0).Size,
        BinaryPrimitives.ReadUInt32LittleEndian(Bytes[SizeOf(1)..]),
        PointerTo(0).Checksum);

    public DatasetId Volume => new(BinaryPrimitives.ReadInt32LittleEndian(Bytes[4..]));

    public VolumePage First => new(BinaryPrimitives.ReadInt64LittleEndian(Bytes[8..]));

    public long Pages => IsHole ? BinaryPrimitives.ReadInt64LittleEndian(Bytes[16..])
        : IsBlock ? Block.BlockPages
        : BinaryPrimitives.ReadUInt16LittleEndian(Bytes[2..]);

    /// <param name="checksums">0 for a hole.</param>
    public static int SizeOf(int checksums) => HeaderBytes + checksums * sizeof(ulong);

    public static void EncodeWrite(
        Span<byte> bytes, DatasetId volume, VolumePage first, DiskAddress start, ReadOnlySpan<Checksum> checksums)
    {
        FieldWriter writer = EncodeHeader(bytes, WriteKind, checksums.Length, volume, first);
        writer.U64(Location.At(start).Value);
        foreach (Checksum checksum in checksums)
            writer.U64(checksum.Value);
    }

    public static void EncodeBlock(
        Span<byte> bytes, DatasetId volume, VolumePage first, Extent extent, in PackedBlock block)
    {
        FieldWriter writer = EncodeHeader(bytes, BlockKind, checksums: 2, volume, first);
        writer.U64(block.At(extent).Location.Value);
        writer.U64(block.Checksum.Value);
        writer.U64(block.StoredPages);
    }

    public static void EncodeHole(Span<byte> bytes, DatasetId volume, VolumePage first, long pages) =>
        EncodeHeader(bytes, HoleKind, checksums: 0, volume, first).I64(pages);

    /// <summary>Takes the first record off, unless there is no well-formed one.</summary>
    public static bool TryTake(scoped ref ReadOnlySpan<byte> records, out JournalRecord record)
    {
        record = default;
        if (records.Length < HeaderBytes)
            return false;
        int kind = BinaryPrimitives.ReadUInt16LittleEndian(records);
        int checksums = BinaryPrimitives.ReadUInt16LittleEndian(records[2..]);
        bool isKnown = (kind, checksums) is (WriteKind, > 0) or (HoleKind, 0) or (BlockKind, 2);
        if (!isKnown || SizeOf(checksums) > records.Length)
            return false;
        record = new(records[..SizeOf(checksums)]);
        records = records[SizeOf(checksums)..];
        return true;
    }

    public PagePointer PointerTo(int page) => new(
        new(BinaryPrimitives.ReadUInt64LittleEndian(Bytes[16..]) + (ulong)page),
        new(BinaryPrimitives.ReadUInt64LittleEndian(Bytes[SizeOf(page)..])));

    private static FieldWriter EncodeHeader(
        Span<byte> bytes, int kind, int checksums, DatasetId volume, VolumePage first)
    {
        var writer = new FieldWriter(bytes);
        writer.U16(kind);
        writer.U16(checksums);
        writer.I32(volume.Value);
        writer.I64(first.Index);
        return writer;
    }
}
