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
}

/// <summary>
/// Where and how a page is stored. Bits 0 to 45 are the address and 46 to 47 the kind. Bits 48 to 63 are zero, and
/// are kept for features that store pages in other forms.
/// </summary>
internal readonly record struct Location(ulong Value)
{
    public static Location Hole => default;

    public static Location Lost => new((ulong)EntryKind.Lost << DiskAddress.Bits);

    public EntryKind Kind => (EntryKind)(Value >> DiskAddress.Bits);

    public DiskAddress Address => new(Value & ((1UL << DiskAddress.Bits) - 1));

    public static Location At(DiskAddress address) => new(address.Value | (ulong)EntryKind.Stored << DiskAddress.Bits);
}

/// <summary>All that is needed to read a page of data or a node, and to trust it.</summary>
internal readonly record struct PagePointer(Location Location, Checksum Checksum)
{
    public static PagePointer Hole => default;

    public static PagePointer Lost => new(Location.Lost, default);

    public bool IsHole => Location == Location.Hole;

    public bool IsStored => Location.Kind == EntryKind.Stored;

    public DiskAddress Address => Location.Address;

    public bool Matches(ReadOnlySpan<byte> page) => Checksum.Of(page) == Checksum;
}
