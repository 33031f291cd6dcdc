using Uzvol.Engine.Packing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Vdevs;

/// <summary>A pool's addresses: its vdevs' ranges in order, each starting with a chunk of the space map.</summary>
internal sealed class Layout(IEnumerable<Geometry> vdevs)
{
    // The space map has a page for so many.
    private const long AddressesMax = (long)PageBitmap.ChunkPages << 24;

    private readonly Geometry[] _vdevs = [.. vdevs];

    public IReadOnlyList<Geometry> Vdevs => _vdevs;

    /// <summary>The vdev with the journal.</summary>
    public Geometry First => _vdevs[0];

    /// <summary>Past the last address.</summary>
    public long End => _vdevs[^1].DataEnd;

    public AllocatedSize DataSize => new(_vdevs.Sum(vdev => vdev.DataSize.Pages));

    /// <summary>Where the next vdev would start.</summary>
    public long NextStart => _vdevs.Length == 0 ? 0 : (long)PageBitmap.ChunksFor(End) * PageBitmap.ChunkPages;

    /// <summary>
    /// What figures of space count a slot as: its share of the largest block. It goes by the first vdev alone, so that
    /// no figure changes when another is added.
    /// </summary>
    public SlotSize SlotSize => new(PackedBlock.BytesMax / (int)First.Shape.Allocated(new(PackedBlock.PagesMax)).Pages);

    public bool IsLegal => _vdevs.Length > 0 && _vdevs.Index().All(vdev =>
        vdev.Item.Start == new Layout(_vdevs[..vdev.Index]).NextStart
        && vdev.Item.IsLegal && vdev.Item.DataEnd <= AddressesMax);

    /// <summary>The last vdev that starts at or before an address.</summary>
    public int IndexOf(long address)
    {
        (int low, int high) = (0, _vdevs.Length - 1);
        while (low < high)
        {
            int middle = (low + high + 1) / 2;
            (low, high) = _vdevs[middle].Start <= address ? (middle, high) : (low, middle - 1);
        }
        return low;
    }

    public bool HoldsData(DiskAddress start, long pages = 1) =>
        _vdevs[IndexOf(start.PageIndex)] is var vdev
        && start.PageIndex >= vdev.DataStart && start.PageIndex <= vdev.DataEnd - pages;
}
