using Uzvol.Engine.Units;

namespace Uzvol.Engine.Disks;

/// <summary>How a disk is divided, in pages: labels, journal, data, labels.</summary>
internal sealed record Geometry(long DiskPages, int LabelPages, int JournalPages)
{
    /// <summary>The part of each label area that is in use.</summary>
    public const int LabelPagesMin = 32;

    public const int JournalPagesMin = 4;
    public const int JournalPagesMax = 8192;
    public const long DiskPagesMax = 1L << DiskAddress.PageBits;

    public long JournalStart => LabelPages;

    public long DataStart => JournalStart + JournalPages;

    public long DataEnd => DiskPages - LabelPages;

    public AllocatedSize DataSize => new(DataEnd - DataStart);

    public bool IsLegal =>
        DiskPages <= DiskPagesMax && LabelPages >= LabelPagesMin
        && JournalPages is >= JournalPagesMin and <= JournalPagesMax && DiskPages > 0 && DataEnd > DataStart;

    /// <summary>Leaves up to 4 MiB at each end, where partitioning tools and slips of dd do their damage.</summary>
    public static Geometry For(long diskBytes)
    {
        long pages = Math.Min(diskBytes / Page.Bytes, DiskPagesMax);
        return new(
            pages,
            (int)Math.Clamp(pages / 64, LabelPagesMin, 1024),
            (int)Math.Clamp(pages / 64, JournalPagesMin, JournalPagesMax));
    }

    public bool HoldsData(DiskAddress start, long pages = 1) =>
        start.Vdev == 0 && start.PageIndex >= DataStart && start.PageIndex + pages <= DataEnd;
}
