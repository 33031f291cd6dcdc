using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Space;

/// <summary>What a page is for. Each purpose has its own cursor in each vdev.</summary>
internal enum Purpose
{
    Data,
    MapNode,
    FirstCopy,
    SecondCopy,
}

/// <summary>
/// Hands out pages that nothing may need: no checkpoint, journal record or request. Cursors sweep each vdev, so
/// successive writes are adjacent, and each region has had the longest time to empty when they return. Vdevs take
/// turns, in proportion to their free space. Not thread-safe.
/// </summary>
internal sealed class Allocator(Layout layout, IBufferCache pages) : IDisposable
{
    private const int RunsTriedMax = 256;
    private const int PagesPerTurn = 32;

    private readonly PageBitmap _busy = new(layout.End, pages);
    private readonly (Region? Region, int PagesLeft)[] _turns = new (Region?, int)[4];
    private Layout _layout = layout;
    private Region[] _regions = [.. layout.Vdevs.Select(vdev => new Region(vdev))];
    private AllocatedSize _size = layout.DataSize;
    private Region? _lastOfMetadata;

    public AllocatedSize Free => _size - new AllocatedSize(_busy.Count);

    /// <summary>Takes on the vdevs that have been added.</summary>
    public void Grow(Layout larger)
    {
        _busy.Grow(larger.End);
        _regions = [.. _regions, .. larger.Vdevs.Skip(_regions.Length).Select(vdev => new Region(vdev))];
        (_layout, _size) = (larger, larger.DataSize);
    }

    /// <summary>Takes all that a bitmap has, before anything else is taken.</summary>
    public void Load(PageBitmap used)
    {
        for (int chunk = 0; chunk < used.ChunkCount; chunk++)
        {
            if (used.CountIn(chunk) == 0)
                continue;
            _busy.Load(chunk, used.Chunk(chunk));
            RegionOf((long)chunk * PageBitmap.ChunkPages).Free -= used.CountIn(chunk);
        }

        // Where the last sweep stopped is not stored. To start again would fill the gaps that it has only just left.
        foreach (Region region in _regions)
        {
            ref long cursor = ref region.Cursors[(int)Purpose.Data];
            cursor = Math.Max(cursor, EmptiestChunkOf(region.Vdev) * (long)PageBitmap.ChunkPages);
        }
    }

    /// <summary>Takes the next free run, or as much of it as is wanted. The caller knows that there is one.</summary>
    public Extent Allocate(Purpose purpose, int pagesMax)
    {
        Region region = Choose(purpose);
        long start = NextFree(region, region.Cursors[(int)purpose]);
        long end = _busy.Find(true, start, Math.Min(start + pagesMax, region.Vdev.DataEnd));
        return Take(region, purpose, start, end);
    }

    /// <summary>
    /// Takes adjacent pages for one extent of data, unless the next free runs are all too short, or the vdev whose turn
    /// it is would need too many.
    /// </summary>
    public bool TryAllocateWhole(PhysicalSize size, AllocatedSize most, out Extent extent)
    {
        Region region = Choose(Purpose.Data);
        long wanted = region.Vdev.Shape.Allocated(size).Pages, end = region.Cursors[(int)Purpose.Data];
        for (int tries = 0; tries < RunsTriedMax && wanted <= most.Pages; tries++)
        {
            long start = NextFree(region, end);
            end = _busy.Find(true, start, Math.Min(start + wanted, region.Vdev.DataEnd));
            if (end - start < wanted)
                continue;
            extent = Take(region, Purpose.Data, start, end);
            return true;
        }
        extent = default;
        return false;
    }

    /// <summary>Takes particular pages, if all of them can be had.</summary>
    public bool TryClaim(Extent extent)
    {
        (long start, long end) = (extent.Start.PageIndex, extent.Start.PageIndex + extent.Pages);
        if (!_layout.HoldsData(extent.Start, extent.Pages) || _busy.Find(true, start, end) < end)
            return false;
        _busy.Flip(true, start, end);
        RegionOf(start).Free -= extent.Pages;
        return true;
    }

    /// <summary>The first free run in a range of one vdev's data, or else an empty one at the range's end.</summary>
    public (long Start, long End) FindFree(long from, long end)
    {
        long start = _busy.Find(false, from, end);
        return (start, _busy.Find(true, start, end));
    }

    /// <summary>Gives back pages that nothing ever pointed to.</summary>
    public void Release(Extent extent)
    {
        _busy.Flip(false, extent.Start.PageIndex, extent.Start.PageIndex + extent.Pages);
        RegionOf(extent.Start.PageIndex).Free += extent.Pages;
    }

    /// <summary>Gives back the pages in one chunk of a bitmap, and clears them there.</summary>
    public void Release(PageBitmap retired, int chunk)
    {
        RegionOf((long)chunk * PageBitmap.ChunkPages).Free += retired.CountIn(chunk);
        _busy.TakeAway(retired, chunk);
    }

    public void Dispose() => _busy.Dispose();

    private Region RegionOf(long page) => _regions[_layout.IndexOf(page)];

    private int EmptiestChunkOf(Geometry vdev)
    {
        const long Pages = PageBitmap.ChunkPages;
        int first = (int)(vdev.DataStart / Pages), last = (int)((vdev.DataEnd - 1) / Pages);
        return Enumerable.Range(first, last - first + 1).MaxBy(chunk =>
            Math.Min((chunk + 1) * Pages, vdev.DataEnd) - Math.Max(chunk * Pages, vdev.DataStart)
            - _busy.CountIn(chunk));
    }

    private Region Choose(Purpose purpose)
    {
        if (_regions is [var only])
            return only;

        // A second copy is allocated just after its first, and goes to another vdev.
        Region? avoided = purpose == Purpose.SecondCopy ? _lastOfMetadata : null;
        ref (Region? Region, int PagesLeft) turn = ref _turns[(int)purpose];
        if (turn is { Region.Free: > 0, PagesLeft: > 0 } && turn.Region != avoided)
            return turn.Region;
        Region? chosen = null;
        foreach (Region region in _regions)
        {
            if (region.Free > 0 && region != avoided && !(region.Credit <= chosen?.Credit))
                chosen = region;
        }
        turn = (chosen ?? avoided, PagesPerTurn);
        Invariant.Holds(turn.Region is not null);
        return turn.Region!;
    }

    private Extent Take(Region region, Purpose purpose, long start, long end)
    {
        int count = (int)(end - start);
        if (_regions.Length > 1)
        {
            foreach (Region other in _regions)
                other.Credit += (double)count * other.Free / Free.Pages;
            region.Credit -= count;
            _turns[(int)purpose].PagesLeft -= count;
            _lastOfMetadata = purpose is Purpose.MapNode or Purpose.FirstCopy ? region : _lastOfMetadata;
        }
        region.Cursors[(int)purpose] = end;
        Mark(region, start, end);
        return new(DiskAddress.OfPage(start), count);
    }

    private void Mark(Region region, long start, long end)
    {
        for (long page = start; page < end; page++)
            _busy.Set(page);
        region.Free -= end - start;
    }

    private long NextFree(Region region, long from)
    {
        long start = _busy.Find(false, from, region.Vdev.DataEnd);
        if (start == region.Vdev.DataEnd)
            start = _busy.Find(false, region.Vdev.DataStart, region.Vdev.DataEnd);
        Invariant.Holds(start < region.Vdev.DataEnd);
        return start;
    }

    private sealed class Region(Geometry vdev)
    {
        public Geometry Vdev => vdev;

        public long Free { get; set; } = vdev.DataSize.Pages;

        /// <summary>How far it is behind its share of what has been allocated.</summary>
        public double Credit { get; set; }

        // Map nodes are short-lived, and kept together they leave long free runs. Copies are half a vdev apart.
        public long[] Cursors { get; } =
        [
            vdev.DataStart + vdev.DataSize.Pages / 256,
            vdev.DataStart + vdev.DataSize.Pages / 4 * 3,
            vdev.DataStart,
            vdev.DataStart + vdev.DataSize.Pages / 2,
        ];
    }
}
