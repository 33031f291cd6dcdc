// Offset  Size  Field                      Offset  Size  Field
//      0     8  "uzvolbl\n"                    64     8  journal epoch
//      8     8  XXH3 of bytes 16 to 4095       72     8  first journal block to replay
//     16     4  format version                 80     8  continuity
//     20     4  pages after the first          88     4  host id
//     24     8  XXH3 of those pages            92     4  next dataset id
//     32     8  guid of this disk              96   2+2  state, flags
//     40     8  pool guid                     100    32  catalog file
//     48     8  txg                           132    32  space map file
//     56     8  time, in Unix seconds         164     *  pool name, features, the last scan, and vdevs, with a count
// The first 20 bytes keep their meaning in every version.
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Labels;

/// <summary>The record from which everything in a pool is reached. Every disk has it.</summary>
internal sealed record RootRecord
{
    public const int FormatVersion = 1;
    public const int NameBytesMax = 256;
    public const int PagesMax = Geometry.LabelPagesMin / 2;

    private const int BodyOffset = 16;
    private const int DiskGuidOffset = 32;
    private const int LeaksFlag = 1;
    private const int TentativeFlag = 2;

    public required string Name { get; init; }

    public required ulong PoolGuid { get; init; }

    /// <summary>The disk that it was read from.</summary>
    public ulong DiskGuid { get; init; }

    public required IReadOnlyList<VdevRecord> Vdevs
    {
        get;
        init => (field, Layout) = (value, new(value.Select(vdev => vdev.Geometry)));
    }

    public PoolState State { get; init; }

    /// <summary>Whether a map node has been lost since the space map was last checked against the maps.</summary>
    public bool MayHaveLeaks { get; init; }

    /// <summary>Whether it only marks a disk that is about to join the pool, and so is no root to open.</summary>
    public bool IsTentative { get; init; }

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

    public ScanRecord Scan { get; init; } = new();

    public Layout Layout { get; private init; } = null!;

    public IEnumerable<DiskRecord> Disks => Vdevs.SelectMany(vdev => vdev.Disks);

    /// <summary>Of the disk that it was read from.</summary>
    public DiskRecord OwnDisk => Disks.First(disk => disk.Guid == DiskGuid);

    public PoolLabel Label => new(Name, PoolGuid, State, HostId, DiskGuid);

    private static ReadOnlySpan<byte> Magic => "uzvolbl\n"u8;

    public static bool LooksLikeOne(ReadOnlySpan<byte> page) => page.StartsWith(Magic);

    /// <summary>How many pages a record has, or 0 if its first is not intact.</summary>
    /// <exception cref="PoolException">It is intact, but this build cannot use it.</exception>
    public static int PagesOf(ReadOnlySpan<byte> page)
    {
        var reader = new FieldReader(page, "the pool's label");
        if (!LooksLikeOne(reader.Take(Magic.Length)) || reader.U64() != Checksum.Of(page[BodyOffset..Page.Bytes]).Value)
            return 0;
        int version = reader.I32(), more = reader.I32();
        if (version != FormatVersion)
        {
            throw new PoolException(PoolError.Unsupported,
                $"the pool has format version {version} and this build knows {FormatVersion}; upgrade uzvol");
        }
        reader.Require(more is >= 0 and < PagesMax);
        return 1 + more;
    }

    /// <summary>Returns null if the pages are not an intact root record.</summary>
    /// <exception cref="PoolException">It is intact, but this build cannot use it.</exception>
    public static RootRecord? Decode(ReadOnlySpan<byte> pages)
    {
        var reader = new FieldReader(pages[(DiskGuidOffset - sizeof(ulong))..], "the pool's label");
        if (PagesOf(pages) * Page.Bytes != pages.Length || reader.U64() != Checksum.Of(pages[Page.Bytes..]).Value)
            return null;
        int flags;
        var root = new RootRecord
        {
            DiskGuid = reader.U64(),
            PoolGuid = reader.U64(),
            Txg = new(reader.I64()),
            TimeSeconds = reader.I64(),
            JournalEpoch = reader.U64(),
            JournalStart = reader.I64(),
            Continuity = reader.U64(),
            HostId = reader.U32(),
            NextDatasetId = new(reader.I32()),
            State = (PoolState)reader.U16(),
            MayHaveLeaks = ((flags = reader.U16()) & LeaksFlag) != 0,
            IsTentative = (flags & TentativeFlag) != 0,
            Catalog = MetaRoot.Read(ref reader),
            SpaceMap = MetaRoot.Read(ref reader),
            Name = reader.Text(),
            Features = reader.Texts(),
            Scan = ScanRecord.Read(ref reader),
            Vdevs = ReadVdevs(ref reader),
        };
        HashSet<ulong> guids = [];
        reader.Require(root.Layout.IsLegal && root.Disks.All(d => guids.Add(d.Guid)) && guids.Contains(root.DiskGuid));
        reader.Require(Enum.IsDefined(root.State) && root.Name.Length > 0);
        reader.Require(root.Txg.Number is > 0 and < (1L << Txg.Bits) - 2 && root.JournalStart is > 0 and < 1L << 62);
        return root;
    }

    /// <summary>Gives a first page the guid of its disk.</summary>
    public static void Address(Span<byte> page, ulong diskGuid)
    {
        new FieldWriter(page[DiskGuidOffset..]).U64(diskGuid);
        Seal(page);
    }

    /// <summary>Gives a first page its magic and checksum.</summary>
    public static void Seal(Span<byte> page)
    {
        var writer = new FieldWriter(page);
        Magic.CopyTo(writer.Take(Magic.Length));
        writer.U64(Checksum.Of(page[BodyOffset..Page.Bytes]).Value);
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

    /// <summary>Returns how many pages of the room it has filled.</summary>
    public int Encode(Span<byte> room)
    {
        var writer = new FieldWriter(room);
        writer.Take(DiskGuidOffset + sizeof(ulong));
        writer.U64(PoolGuid);
        writer.I64(Txg.Number);
        writer.I64(TimeSeconds);
        writer.U64(JournalEpoch);
        writer.I64(JournalStart);
        writer.U64(Continuity);
        writer.U32(HostId);
        writer.I32(NextDatasetId.Value);
        writer.U16((int)State);
        writer.U16((MayHaveLeaks ? LeaksFlag : 0) | (IsTentative ? TentativeFlag : 0));
        Catalog.Write(ref writer);
        SpaceMap.Write(ref writer);
        writer.Text(Name);
        writer.Texts(Features);
        Scan.Write(ref writer);
        writer.U16(Vdevs.Count);
        foreach (VdevRecord vdev in Vdevs)
            vdev.Write(ref writer);

        int pages = (int)Page.CountToHold(writer.Length);
        room[writer.Length..(pages * Page.Bytes)].Clear();
        var header = new FieldWriter(room[BodyOffset..]);
        header.I32(FormatVersion);
        header.I32(pages - 1);
        header.U64(Checksum.Of(room[Page.Bytes..(pages * Page.Bytes)]).Value);
        Address(room, DiskGuid);
        return pages;
    }

    private static List<VdevRecord> ReadVdevs(ref FieldReader reader)
    {
        List<VdevRecord> vdevs = [];
        for (int left = reader.U16(); left > 0; left--)
            vdevs.Add(VdevRecord.Read(ref reader));
        return vdevs;
    }
}
