using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Vdevs;

/// <summary>
/// How a vdev is divided. Each of its disks has labels at both ends, and what lies between makes one range of the
/// pool's addresses: the journal, if it is the first vdev, and then data.
/// </summary>
/// <param name="DiskPages">Of its smallest disk, when it was made.</param>
/// <param name="LabelPages">At each end of each disk.</param>
/// <param name="JournalPages">0 for all but the first vdev.</param>
internal sealed record Geometry(long DiskPages, int LabelPages, int JournalPages)
{
    /// <summary>The part of each label area that is in use.</summary>
    public const int LabelPagesMin = 32;

    public const int JournalPagesMin = 4;
    public const int JournalPagesMax = 8192;
    public const long DiskPagesMax = 1L << 38;

    public StripeShape Shape { get; init; } = StripeShape.OneColumn;

    /// <summary>Its addresses follow a gap as long as a label, so that a first lone disk's are its own pages.</summary>
    public long Start { get; init; }

    public long JournalStart => Start + LabelPages;

    public long DataStart => JournalStart + JournalPages;

    public long DataEnd => JournalStart + (DiskPages - 2L * LabelPages) * Shape.Width / Shape.SlotPages;

    public AllocatedSize DataSize => new(DataEnd - DataStart);

    public bool IsLegal =>
        Shape.IsLegal && DiskPages is > 0 and <= DiskPagesMax && LabelPages >= LabelPagesMin && DataEnd > DataStart
        && (Start == 0 ? JournalPages is >= JournalPagesMin and <= JournalPagesMax : JournalPages == 0);

    /// <summary>Leaves up to 4 MiB at each end, where partitioning tools and slips of dd do their damage.</summary>
    public static Geometry For(long diskBytes)
    {
        long pages = Math.Min(diskBytes / Page.Bytes, DiskPagesMax);
        return new(
            pages,
            (int)Math.Clamp(pages / 64, LabelPagesMin, 1024),
            (int)Math.Clamp(pages / 64, JournalPagesMin, JournalPagesMax));
    }

    /// <summary>Where an address starts in the vdev's one long row of pages.</summary>
    public long PositionOf(DiskAddress address) => (address.PageIndex - JournalStart) * Shape.SlotPages;

    /// <summary>The column that has a page of that row, and where it is on that column's disks.</summary>
    public (int Column, long DiskPage) Locate(long position)
    {
        (long row, long column) = Math.DivRem(position, Shape.Width);
        return ((int)column, LabelPages + row);
    }

    /// <summary>The pages of one column's disks that belong to an extent, and to nothing else.</summary>
    public (long DiskPage, int Pages) PartOf(Extent extent, int column)
    {
        long first = RowFrom(extent.Start);
        return (LabelPages + first, (int)(RowFrom(extent.Start + extent.Pages) - first));

        long RowFrom(DiskAddress address) => (PositionOf(address) - column + Shape.Width - 1) / Shape.Width;
    }

    /// <summary>What so much takes of its disks, parity included, with a mirror's counted once.</summary>
    public long RawBytesOf(AllocatedSize size) => size.Pages * Shape.SlotPages * Page.Bytes;
}
