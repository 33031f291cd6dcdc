// Offset  Size  Field                      Offset  Size  Field
//      0     8  "uzvolbl\n"                    72     8  journal epoch
//      8     8  XXH3 of bytes 16 to 4095       80     8  first journal block to replay
//     16     4  format version                 88     8  continuity
//     20   2+2  state, flags                   96     4  host id
//     24     8  pool guid                     100     4  next dataset id
//     32     8  txg                           104    32  catalog file
//     40     8  time, in Unix seconds         136    32  space map file
//     48     8  vdev guid                     168     *  pool name
//     56     8  disk pages                      *     2  number of features, and then their names
//     64   4+4  label pages, journal pages
// The first 20 bytes keep their meaning in every version.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Labels;

/// <summary>The record from which everything in a pool is reached.</summary>
internal sealed record RootRecord
{
    public const int FormatVersion = 1;
    public const int NameBytesMax = 256;

    private const int BodyOffset = 16;

    public required string Name { get; init; }

    public required ulong PoolGuid { get; init; }

    public required ulong VdevGuid { get; init; }

    public required Geometry Geometry { get; init; }

    public PoolState State { get; init; }

    /// <summary>Whether a map node has been lost since the space map was last checked against the maps.</summary>
    public bool MayHaveLeaks { get; init; }

    public Txg Txg { get; init; }

    public long TimeSeconds { get; init; }

    /// <summary>Drawn anew at each opening, so that no older journal block can pass for a new one.</summary>
    public ulong JournalEpoch { get; init; }

    public long JournalStart { get; init; }

    /// <inheritdoc cref="Pool.Continuity"/>
    public ulong Continuity { get; init; }

    public uint HostId { get; init; }

    public DatasetId NextDatasetId { get; init; }

    public MetaRoot Catalog { get; init; }

    public MetaRoot SpaceMap { get; init; }

    /// <summary>What a build must know, beyond the version, to open the pool.</summary>
    public IReadOnlyList<string> Features { get; init; } = [];

    private static ReadOnlySpan<byte> Magic => "uzvolbl\n"u8;

    public static bool LooksLikeOne(ReadOnlySpan<byte> page) => page.StartsWith(Magic);

    /// <summary>Returns null if the page is not an intact root record.</summary>
    /// <exception cref="PoolException">It is intact, but this build cannot use it.</exception>
    public static RootRecord? Decode(ReadOnlySpan<byte> page)
    {
        var reader = new FieldReader(page, "the pool's label");
        if (!LooksLikeOne(reader.Take(Magic.Length)) || reader.U64() != Checksum.Of(page[BodyOffset..]).Value)
            return null;
        int version = reader.I32();
        if (version != FormatVersion)
        {
            throw new PoolException(PoolError.Unsupported,
                $"the pool has format version {version} and this build knows {FormatVersion}; upgrade uzvol");
        }
        var root = new RootRecord
        {
            State = (PoolState)reader.U16(),
            MayHaveLeaks = reader.U16() != 0,
            PoolGuid = reader.U64(),
            Txg = new(reader.I64()),
            TimeSeconds = reader.I64(),
            VdevGuid = reader.U64(),
            Geometry = new(reader.I64(), reader.I32(), reader.I32()),
            JournalEpoch = reader.U64(),
            JournalStart = reader.I64(),
            Continuity = reader.U64(),
            HostId = reader.U32(),
            NextDatasetId = new(reader.I32()),
            Catalog = MetaRoot.Read(ref reader),
            SpaceMap = MetaRoot.Read(ref reader),
            Name = reader.Text(),
            Features = reader.Texts(),
        };
        reader.Require(root.Geometry.IsLegal && Enum.IsDefined(root.State) && root.Name.Length > 0);
        reader.Require(root.Txg.Number is > 0 and < (1L << Txg.Bits) - 2 && root.JournalStart is > 0 and < 1L << 62);
        return root;
    }

    /// <exception cref="PoolException">The pool uses a feature that this build lacks.</exception>
    public void RequireKnownFeatures()
    {
        if (Features.Count > 0)
        {
            throw new PoolException(PoolError.Unsupported,
                $"the pool uses features that this build does not know ({string.Join(", ", Features)}); upgrade uzvol");
        }
    }

    public void Encode(Span<byte> page)
    {
        page.Clear();
        var writer = new FieldWriter(page[BodyOffset..]);
        writer.I32(FormatVersion);
        writer.U16((int)State);
        writer.U16(MayHaveLeaks ? 1 : 0);
        writer.U64(PoolGuid);
        writer.I64(Txg.Number);
        writer.I64(TimeSeconds);
        writer.U64(VdevGuid);
        writer.I64(Geometry.DiskPages);
        writer.I32(Geometry.LabelPages);
        writer.I32(Geometry.JournalPages);
        writer.U64(JournalEpoch);
        writer.I64(JournalStart);
        writer.U64(Continuity);
        writer.U32(HostId);
        writer.I32(NextDatasetId.Value);
        Catalog.Write(ref writer);
        SpaceMap.Write(ref writer);
        writer.Text(Name);
        writer.Texts(Features);
        Seal(page);
    }

    /// <summary>Gives a page its magic and checksum.</summary>
    public static void Seal(Span<byte> page)
    {
        var writer = new FieldWriter(page);
        Magic.CopyTo(writer.Take(Magic.Length));
        writer.U64(Checksum.Of(page[BodyOffset..]).Value);
    }
}
