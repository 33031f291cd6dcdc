using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>The values are stored.</summary>
internal enum EntryKind
{
    /// <summary>Reads as zeros.</summary>
    Hole = 0,

    Stored = 1,

    /// <summary>Was under a map node that failed its checksum. Reads fail until it is written again.</summary>
    Lost = 2,

    /// <summary>In the extent of a whole block. All the pages that it stores have the same pointer.</summary>
    Packed = 3,
}

/// <summary>
/// Where and how a page is stored. Bits 0 to 45 are the address and 46 to 47 the kind. For a block's extent, 48 to 52
/// are its allocated size, 53 to 55 the logarithm of the block's pages and 56 to 61 its physical size. Others are 0.
/// </summary>
internal readonly record struct Location(ulong Value)
{
    private const int PagesShift = DiskAddress.Bits + 2;
    private const int BlockShift = PagesShift + 5;
    private const int SizeShift = BlockShift + 3;

    public static Location Hole => default;

    public static Location Lost => Of(EntryKind.Lost);

    public bool IsStored => Value >> DiskAddress.Bits == (ulong)EntryKind.Stored;

    public bool IsPacked => (Value >> DiskAddress.Bits & 3) == (ulong)EntryKind.Packed
        && BlockPages <= 32 && PackedPages > 0 && PackedPages < BlockPages
        && Size.Pages >= PackedPages && Size.Pages <= BlockPages;

    public DiskAddress Address => new(Value & ((1UL << DiskAddress.Bits) - 1));

    /// <summary>What it takes on the disk, if it is stored or packed.</summary>
    public Extent Extent => new(Address, Math.Max(PackedPages, 1));

    /// <summary>What there is to read, if it is stored or packed. A block that is not compressed has its own.</summary>
    public PhysicalSize Size => new(IsStored ? 1 : (int)(Value >> SizeShift));

    /// <summary>How many pages of the volume come of reading it.</summary>
    public int BlockPages => 1 << (int)(Value >> BlockShift & 7);

    private int PackedPages => (int)(Value >> PagesShift & 31);

    public static Location At(DiskAddress address) => new(address.Value | Of(EntryKind.Stored).Value);

    public static Location Packed(Extent extent, PhysicalSize size, int blockPages) => new(
        extent.Start.Value | Of(EntryKind.Packed).Value | (ulong)extent.Pages << PagesShift
        | (ulong)int.Log2(blockPages) << BlockShift | (ulong)size.Pages << SizeShift);

    private static Location Of(EntryKind kind) => new((ulong)kind << DiskAddress.Bits);
}

/// <summary>All that is needed to read a page of data or a node, and to trust it.</summary>
internal readonly record struct PagePointer(Location Location, Checksum Checksum)
{
    public static PagePointer Hole => default;

    public static PagePointer Lost => new(Location.Lost, default);

    public bool IsHole => Location == Location.Hole;

    /// <summary>Whether it points to one page, which is as it was written.</summary>
    public bool IsStored => Location.IsStored;

    public bool IsPacked => Location.IsPacked;

    public bool HasData => IsStored || IsPacked;

    public DiskAddress Address => Location.Address;

    public Extent Extent => Location.Extent;

    public PhysicalSize Size => Location.Size;
}
