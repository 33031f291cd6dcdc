// Offset  Size  Field                                    With a block map, then:
//      0     4  bytes that follow                         8  size in bytes
//      4     4  id                                        4  block size
//      8     4  parent's id, or 0                         4  sector size
//     12     4  previous snapshot's id, or 0              8  pages that the map may cover
//     16     1  kind                                      4  key of its changes, or 0
//     17     1  1 if deferred, plus 2 with a block map    4  base's id, or 0
//     18     8  guid                                      8  page that it has been freed up to
//     26     8  creation, in Unix seconds                 1  height of the map
//     34     8  txg of creation                          48  top of the map
//     42     8  quota in bytes, or 0                      8  pages that are compressed
//     50     8  reservation in bytes, or -1 for automatic *  dead space
//     58     *  last part of its name
//      *     2  number of properties, and then each one's name and value
//      *     2  number of holds, and then each one's tag and time
// The length lets a later feature add fields at the end.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>A <see cref="Dataset"/> as it is stored.</summary>
internal static class DatasetRecord
{
    /// <summary>For a name, properties and holds together.</summary>
    public const int TextBytesMax = 60 * 1024;

    private const int FixedBytes = 58 + 2 + 2;
    private const int ImageBytes = 49 + Subtree.Bytes + 4;
    private const int DeferredFlag = 1;
    private const int ImageFlag = 2;

    public static long TextBytes(Dataset dataset) =>
        FieldWriter.SizeOf(dataset.Name)
        + dataset.Properties.Sum(pair => (long)FieldWriter.SizeOf(pair.Key) + FieldWriter.SizeOf(pair.Value))
        + dataset.Holds.Sum(pair => (long)FieldWriter.SizeOf(pair.Key) + sizeof(long));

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
            Creation = Time(ref reader),
            CreateTxg = new(reader.I64()),
            QuotaBytes = reader.I64(),
            Reservation = new(reader.I64()),
            Name = reader.Text(),
            Properties = ReadProperties(ref reader),
            Holds = ReadHolds(ref reader),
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
        writer.U8((dataset.IsDeferred ? DeferredFlag : 0) | (dataset.Image is null ? 0 : ImageFlag));
        writer.U64(dataset.Guid);
        writer.I64(dataset.Creation.ToUnixTimeSeconds());
        writer.I64(dataset.CreateTxg.Number);
        writer.I64(dataset.QuotaBytes);
        writer.I64(dataset.Reservation.Bytes);
        writer.Text(dataset.Name);
        writer.U16(dataset.Properties.Count);
        foreach ((string key, string value) in dataset.Properties)
        {
            writer.Text(key);
            writer.Text(value);
        }
        writer.U16(dataset.Holds.Count);
        foreach ((string tag, DateTimeOffset time) in dataset.Holds)
        {
            writer.Text(tag);
            writer.I64(time.ToUnixTimeSeconds());
        }
        if (dataset.Image is { } image)
            WriteImage(ref writer, image);
    }

    private static DatasetId? Id(ref FieldReader reader) => reader.I32() is not 0 and var value ? new(value) : null;

    private static DateTimeOffset Time(ref FieldReader reader)
    {
        long seconds = reader.I64();
        reader.Require(seconds is >= 0 and < 1L << 37);
        return DateTimeOffset.FromUnixTimeSeconds(seconds);
    }

    private static Dictionary<string, string> ReadProperties(ref FieldReader reader)
    {
        Dictionary<string, string> properties = [];
        for (int left = reader.U16(); left > 0; left--)
            reader.Require(properties.TryAdd(reader.Text(), reader.Text()));
        return properties;
    }

    private static Dictionary<string, DateTimeOffset> ReadHolds(ref FieldReader reader)
    {
        Dictionary<string, DateTimeOffset> holds = [];
        for (int left = reader.U16(); left > 0; left--)
            reader.Require(holds.TryAdd(reader.Text(), Time(ref reader)));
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
