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
        long start = Busy.Find(false, cursor, geometry.DataEnd);
        if (start == geometry.DataEnd)
            start = Busy.Find(false, geometry.DataStart, geometry.DataEnd);
        Invariant.Holds(start < geometry.DataEnd);
        cursor = Busy.Find(true, start, Math.Min(start + pagesMax, geometry.DataEnd));
        for (long page = start; page < cursor; page++)
            Busy.Set(page);
        return new(DiskAddress.OfPage(start), (int)(cursor - start));
    }

    /// <summary>Takes a particular page, if it is one that can be had.</summary>
    public bool TryClaim(DiskAddress address)
    {
        if (!geometry.HoldsData(address) || Busy[address.PageIndex])
            return false;
        Busy.Set(address.PageIndex);
        return true;
    }

    /// <summary>Gives back pages that nothing ever pointed to.</summary>
    public void Release(Extent extent)
    {
        for (int page = 0; page < extent.Pages; page++)
            Busy.Clear(extent.Start.PageIndex + page);
    }

    public void Dispose() => Busy.Dispose();
}
