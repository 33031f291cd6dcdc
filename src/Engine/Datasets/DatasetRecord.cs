// Offset  Size  Field                                    With a block map, then:
//      0     4  bytes that follow                         8  size in bytes
//      4     4  id                                        4  block size
//      8     4  parent's id, or 0                         4  sector size
//     12     4  previous snapshot's id, or 0              8  pages that the map may cover
//     16     1  kind                                      4  key of its changes, or 0
//     17     1  flags: 1 deferred, 2 map, 4 receipt       4  base's id, or 0
//     18     8  guid                                      8  page that it has been freed up to
//     26     8  creation, in Unix seconds                 1  height of the map
//     34     8  txg of creation                          54  top of the map
//     42     8  quota in bytes, or 0                      8  pages that are compressed
//     50     8  reservation in bytes, or -1 for automatic *  dead space
//     58     *  last part of its name
//      *     2  number of properties, and then each one's name and value
//      *     2  number of holds, and then each one's tag and time
//      *     2  number of received properties, and then each one's name, value and a byte that is 1 if overridden
//      *     *  receipt, if it has one
// The length lets a later feature add fields at the end.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>A <see cref="Dataset"/> as it is stored.</summary>
internal static class DatasetRecord
{
    /// <summary>For a name, properties and holds together.</summary>
    public const int TextBytesMax = 60 * 1024;

    private const int FixedBytes = 58 + 2 + 2 + 2;
    private const int ImageBytes = 49 + Subtree.Bytes + 4;
    private const int DeferredFlag = 1;
    private const int ImageFlag = 2;
    private const int ReceiptFlag = 4;

    public static long TextBytes(Dataset dataset) =>
        FieldWriter.SizeOf(dataset.Name)
        + dataset.Properties.Sum(pair => (long)FieldWriter.SizeOf(pair.Key) + FieldWriter.SizeOf(pair.Value))
        + dataset.Holds.Sum(pair => (long)FieldWriter.SizeOf(pair.Key) + sizeof(long))
        + dataset.Received.Sum(pair => FieldWriter.SizeOf(pair.Key) + FieldWriter.SizeOf(pair.Value.Value) + 1L)
        + (dataset.Receipt?.Bytes ?? 0);

    public static int SizeOf(Dataset dataset) => FixedBytes + (int)TextBytes(dataset)
        + (dataset.Image is null ? 0 : ImageBytes + dataset.Dead.Entries.Count * DeadSpace.EntryBytes);

    public static Dataset Read(ref FieldReader records)
    {
        FieldReader reader = records.Part(records.I32());
        (DatasetId id, DatasetId? parent, DatasetId? previous) = (new(reader.I32()), Id(ref reader), Id(ref reader));
        (var kind, int flags) = ((DatasetKind)reader.U8(), reader.U8());
        return new Dataset
        {
            Id = id,
            Parent = parent,
            Previous = previous,
            Kind = kind,
            IsDeferred = (flags & DeferredFlag) != 0,
            Guid = reader.U64(),
            Creation = reader.Time(),
            CreateTxg = new(reader.I64()),
            QuotaBytes = reader.I64(),
            Reservation = new(reader.I64()),
            Name = reader.Text(),
            Properties = reader.TextPairs(),
            Holds = ReadHolds(ref reader),
            Received = ReadReceived(ref reader),
            Receipt = (flags & ReceiptFlag) == 0 ? null : Receipt.Read(ref reader),
            Image = (flags & ImageFlag) == 0 ? null : ReadImage(ref reader),
        };
    }

    public static void Write(ref FieldWriter writer, Dataset dataset)
    {
        writer.I32(SizeOf(dataset) - sizeof(int));
        writer.I32(dataset.Id.Value);
        writer.I32(dataset.Parent?.Value ?? 0);
        writer.I32(dataset.Previous?.Value ?? 0);
        writer.U8((int)dataset.Kind);
        writer.U8((dataset.IsDeferred ? DeferredFlag : 0) | (dataset.Image is null ? 0 : ImageFlag)
            | (dataset.Receipt is null ? 0 : ReceiptFlag));
        writer.U64(dataset.Guid);
        writer.I64(dataset.Creation.ToUnixTimeSeconds());
        writer.I64(dataset.CreateTxg.Number);
        writer.I64(dataset.QuotaBytes);
        writer.I64(dataset.Reservation.Bytes);
        writer.Text(dataset.Name);
        writer.TextPairs(dataset.Properties);
        writer.U16(dataset.Holds.Count);
        foreach ((string tag, DateTimeOffset time) in dataset.Holds)
        {
            writer.Text(tag);
            writer.I64(time.ToUnixTimeSeconds());
        }
        writer.U16(dataset.Received.Count);
        foreach ((string key, ReceivedValue received) in dataset.Received)
        {
            writer.Text(key);
            writer.Text(received.Value);
            writer.U8(received.IsOverridden ? 1 : 0);
        }
        dataset.Receipt?.Write(ref writer);
        if (dataset.Image is { } image)
            WriteImage(ref writer, image);
    }

    private static DatasetId? Id(ref FieldReader reader) => reader.I32() is not 0 and var value ? new(value) : null;

    private static Dictionary<string, ReceivedValue> ReadReceived(ref FieldReader reader)
    {
        Dictionary<string, ReceivedValue> received = [];
        for (int left = reader.U16(); left > 0; left--)
            reader.Require(received.TryAdd(reader.Text(), new(reader.Text(), reader.U8() != 0)));
        return received;
    }

    private static Dictionary<string, DateTimeOffset> ReadHolds(ref FieldReader reader)
    {
        Dictionary<string, DateTimeOffset> holds = [];
        for (int left = reader.U16(); left > 0; left--)
            reader.Require(holds.TryAdd(reader.Text(), reader.Time()));
        return holds;
    }

    private static VolumeImage ReadImage(ref FieldReader reader)
    {
        var shape = new VolumeShape(reader.I64(), reader.I32(), reader.I32());
        (long mapPages, DatasetId? key, DatasetId? below) = (reader.I64(), Id(ref reader), Id(ref reader));
        (long freedTo, int height) = (reader.I64(), reader.U8());
        return new(shape, new(Subtree.Read(ref reader), height), mapPages)
        {
            Key = key,
            Base = below,
            FreedTo = new(freedTo),
            PackedPages = reader.I64(),
            Dead = DeadSpace.Read(ref reader),
        };
    }

    private static void WriteImage(ref FieldWriter writer, VolumeImage image)
    {
        writer.I64(image.Shape.SizeBytes);
        writer.I32(image.Shape.BlockBytes);
        writer.I32(image.Shape.SectorBytes);
        writer.I64(image.MapPages);
        writer.I32(image.Key?.Value ?? 0);
        writer.I32(image.Base?.Value ?? 0);
        writer.I64(image.FreedTo.Index);
        writer.U8(image.Root.Height);
        image.Root.Top.Write(ref writer);
        writer.I64(image.PackedPages);
        image.Dead.Write(ref writer);
    }
}
