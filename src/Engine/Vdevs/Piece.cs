using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>From best to worst.</summary>
internal enum ReadState : byte
{
    Intact,
    Damaged,

    /// <summary>Too many disks gave errors, so it may yet be intact.</summary>
    Unreadable,
}

internal enum ReadMode
{
    /// <summary>Reads one copy. If that is bad it reads the rest, and counts and repairs the damage.</summary>
    Ordinary,

    /// <summary>The same, but with no count or repair, for what may never have been written.</summary>
    Tentative,

    /// <summary>Checks every copy and all parity, and writes it all to disks that are stale.</summary>
    Thorough,
}

/// <summary>Part of a <see cref="VdevRequest"/>: one extent, or else plain pages, which take a slot each.</summary>
internal struct Piece
{
    public NativeBuffer Buffer;

    /// <summary>For a read, which is always of one page or extent.</summary>
    public Checksum Checksum;

    /// <summary>The disk that has already been blamed for it.</summary>
    public Leaf? Source;

    public short Slots;

    /// <summary>How many bad pages were found beside a good version.</summary>
    public short BadPages;

    public bool IsExtent;

    public ReadState State;

    public readonly int Pages => Buffer.Length / Page.Bytes;

    public readonly bool Matches => Checksum.OfPages(Buffer.Span) == Checksum;
}
