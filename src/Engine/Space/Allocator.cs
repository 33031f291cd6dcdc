using Uzvol.Engine.Disks;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Space;

/// <summary>What a page is for. Each purpose has its own cursor.</summary>
internal enum Purpose
{
    Data,
    MapNode,
    FirstCopy,
    SecondCopy,
}

/// <summary>
/// Hands out pages that nothing may need: no checkpoint, journal record or request. Cursors sweep the disk, so
/// successive writes are adjacent, and each region has had the longest time to empty when they return. Not thread-safe.
/// </summary>
internal sealed class Allocator(Geometry geometry, IBufferCache pages) : IDisposable
{
    private const int RunsTriedMax = 256;

    // Map nodes are short-lived, and kept together they leave long free runs. Copies are half a disk apart.
    private readonly long[] _cursors =
    [
        geometry.DataStart + geometry.DataSize.Pages / 256,
        geometry.DataStart + geometry.DataSize.Pages / 4 * 3,
        geometry.DataStart,
        geometry.DataStart + geometry.DataSize.Pages / 2,
    ];

    public PageBitmap Busy { get; } = new(geometry.DiskPages, pages);

    public AllocatedSize Free => geometry.DataSize - new AllocatedSize(Busy.Count);

    /// <summary>Takes the next free run, or as much of it as is wanted. The caller knows that there is one.</summary>
    public Extent Allocate(Purpose purpose, int pagesMax)
    {
        ref long cursor = ref _cursors[(int)purpose];
        long start = NextFree(cursor);
        cursor = Busy.Find(true, start, Math.Min(start + pagesMax, geometry.DataEnd));
        for (long page = start; page < cursor; page++)
            Busy.Set(page);
        return new(DiskAddress.OfPage(start), (int)(cursor - start));
    }

    /// <summary>Takes adjacent pages for data, unless the next free runs are all too short.</summary>
    public bool TryAllocateWhole(int pages, out Extent extent)
    {
        long end = _cursors[(int)Purpose.Data];
        for (int tries = 0; tries < RunsTriedMax; tries++)
        {
            long start = NextFree(end);
            end = Busy.Find(true, start, Math.Min(start + pages, geometry.DataEnd));
            extent = new(DiskAddress.OfPage(start), pages);
            if (end - start == pages && TryClaim(extent))
            {
                _cursors[(int)Purpose.Data] = end;
                return true;
            }
        }
        extent = default;
        return false;
    }

    /// <summary>Takes particular pages, if all of them can be had.</summary>
    public bool TryClaim(Extent extent)
    {
        (long start, long end) = (extent.Start.PageIndex, extent.Start.PageIndex + extent.Pages);
        if (!geometry.HoldsData(extent.Start) || end > geometry.DataEnd || Busy.Find(true, start, end) < end)
            return false;
        for (long page = start; page < end; page++)
            Busy.Set(page);
        return true;
    }

    /// <summary>Gives back pages that nothing ever pointed to.</summary>
    public void Release(Extent extent)
    {
        for (int page = 0; page < extent.Pages; page++)
            Busy.Clear(extent.Start.PageIndex + page);
    }

    public void Dispose() => Busy.Dispose();

    private long NextFree(long from)
    {
        long start = Busy.Find(false, from, geometry.DataEnd);
        if (start == geometry.DataEnd)
            start = Busy.Find(false, geometry.DataStart, geometry.DataEnd);
        Invariant.Holds(start < geometry.DataEnd);
        return start;
    }
}
