// Offset  Size  Field
//      0     2  kind: 1 for a write, 2 for a hole
//      2     2  number of checksums
//      4     4  volume's key
//      8     8  first page in the volume
//     16     8  a write's first location, the rest following it; or a hole's number of pages
//     24   8 x  a write's checksums, one for each page
using System.Buffers.Binary;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Journal;

/// <summary>A view of a record of one change to a map.</summary>
internal readonly ref struct JournalRecord
{
    public const int WritePagesMax = 256;

    private const int HeaderBytes = 24;
    private const int WriteKind = 1;
    private const int HoleKind = 2;

    private JournalRecord(ReadOnlySpan<byte> bytes) => Bytes = bytes;

    public ReadOnlySpan<byte> Bytes { get; }

    public bool IsHole => BinaryPrimitives.ReadUInt16LittleEndian(Bytes) == HoleKind;

    public DatasetId Volume => new(BinaryPrimitives.ReadInt32LittleEndian(Bytes[4..]));

    public VolumePage First => new(BinaryPrimitives.ReadInt64LittleEndian(Bytes[8..]));

    public long Pages => IsHole
        ? BinaryPrimitives.ReadInt64LittleEndian(Bytes[16..])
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
        if ((kind, checksums) is not ((WriteKind, > 0) or (HoleKind, 0)) || SizeOf(checksums) > records.Length)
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
