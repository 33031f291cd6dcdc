// Offset  Size  Field                        For a volume, then:
//      0     2  bytes that follow             8  size in bytes
//      2     4  id                            4  block size
//      6     4  parent's id, or 0             4  sector size
//     10     1  kind                          8  reservation in bytes, or -1 for all that it can take
//     11     1  1 if destroyed                1  height of the map
//     12     8  guid                         48  root of the map
//     20     8  creation, in Unix seconds
//     28     8  txg of creation
//     36     *  last part of its name
//      *     2  number of properties, and then each one's name and value
// The length lets a later feature add fields at the end.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>An entry of the catalog. Only the strand changes it.</summary>
internal sealed class Dataset
{
    public const int RecordBytesMax = 16 * 1024;

    private const int FixedBytes = 36 + 2 + 25 + Subtree.Bytes;

    public required DatasetId Id { get; init; }

    public required DatasetId? Parent { get; init; }

    public required string Name { get; init; }

    public required ulong Guid { get; init; }

    public required DateTimeOffset Creation { get; init; }

    public required Txg CreateTxg { get; init; }

    /// <summary>Replaced whole and never altered, so that any thread may keep it.</summary>
    public required Dictionary<string, string> Properties { get; set; }

    public VolumeState? Volume { get; init; }

    public Reservation Reservation { get; set; }

    /// <summary>Whether it stays only until its space has been freed.</summary>
    public bool IsDestroyed { get; set; }

    /// <summary>Whether commands see it: from the checkpoint that creates it to the one that destroys it.</summary>
    public bool IsListed { get; set; }

    public DatasetKind Kind => Volume is null ? DatasetKind.Filesystem : DatasetKind.Volume;

    public static int RecordBytes(string name, Dictionary<string, string> properties)
    {
        long bytes = FixedBytes + FieldWriter.SizeOf(name);
        foreach ((string key, string value) in properties)
            bytes += FieldWriter.SizeOf(key) + (long)FieldWriter.SizeOf(value);
        return (int)Math.Min(bytes, int.MaxValue);
    }

    public static AllocatedSize SpaceFor(Reservation reservation, MapShape map) =>
        reservation == Reservation.Auto ? map.FootprintMax : new(Page.CountToHold(reservation.Bytes));

    public static Dataset Read(ref FieldReader records)
    {
        FieldReader reader = records.Part(records.U16());
        (DatasetId id, int parent) = (new(reader.I32()), reader.I32());
        (var kind, bool isDestroyed) = ((DatasetKind)reader.U8(), reader.U8() != 0);
        (ulong guid, long creationSeconds, Txg createTxg) = (reader.U64(), reader.I64(), new(reader.I64()));
        string name = reader.Text();
        var properties = new Dictionary<string, string>();
        for (int left = reader.U16(); left > 0; left--)
            reader.Require(properties.TryAdd(reader.Text(), reader.Text()));
        reader.Require(id.Value > 0 && Enum.IsDefined(kind) && creationSeconds is >= 0 and < 1L << 37);
        reader.Require(RecordBytes(name, properties) <= RecordBytesMax && (!isDestroyed || kind == DatasetKind.Volume));

        Reservation reservation = Reservation.None;
        return new Dataset
        {
            Id = id,
            Parent = parent == 0 ? null : new(parent),
            Name = name,
            Guid = guid,
            Creation = DateTimeOffset.FromUnixTimeSeconds(creationSeconds),
            CreateTxg = createTxg,
            Properties = properties,
            Volume = kind == DatasetKind.Volume ? ReadVolume(ref reader, id, isDestroyed, out reservation) : null,
            Reservation = reservation,
            IsDestroyed = isDestroyed,
            IsListed = !isDestroyed,
        };
    }

    public void Write(ref FieldWriter writer)
    {
        var length = new FieldWriter(writer.Take(sizeof(ushort)));
        int start = writer.Length;
        WriteFields(ref writer);
        length.U16(writer.Length - start);
    }

    private void WriteFields(ref FieldWriter writer)
    {
        writer.I32(Id.Value);
        writer.I32(Parent?.Value ?? 0);
        writer.U8((int)Kind);
        writer.U8(IsDestroyed ? 1 : 0);
        writer.U64(Guid);
        writer.I64(Creation.ToUnixTimeSeconds());
        writer.I64(CreateTxg.Number);
        writer.Text(Name);
        writer.U16(Properties.Count);
        foreach ((string key, string value) in Properties)
        {
            writer.Text(key);
            writer.Text(value);
        }
        if (Volume is null)
            return;
        writer.I64(Volume.Shape.SizeBytes);
        writer.I32(Volume.Shape.BlockBytes);
        writer.I32(Volume.Shape.SectorBytes);
        writer.I64(Reservation.Bytes);
        writer.U8(Volume.Map.Height);
        Volume.Root.Write(ref writer);
    }

    private static VolumeState ReadVolume(
        ref FieldReader reader, DatasetId id, bool isGone, out Reservation reservation)
    {
        var shape = new VolumeShape(reader.I64(), reader.I32(), reader.I32());
        reservation = new(reader.I64());
        (int height, var root) = (reader.U8(), Subtree.Read(ref reader));
        reader.Require(shape.IsLegal && reservation.Bytes is >= -1 and <= 2 * VolumeShape.SizeBytesMax);
        reader.Require(height <= MapShape.HeightMax && root.Allocated.Pages is >= 0 and < 1L << DiskAddress.Bits);

        var volume = new VolumeState(id, shape, height) { Root = root, IsGone = isGone };
        reader.Require(volume.Map.Height == height);
        volume.Account.Referenced = root.Allocated;
        volume.Account.Reserved = isGone ? AllocatedSize.Zero : SpaceFor(reservation, volume.Map);
        return volume;
    }
}
