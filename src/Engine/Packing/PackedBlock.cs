using System.Numerics;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Packing;

/// <summary>A volume block that is stored as one extent, apart from where. The default is none.</summary>
/// <param name="BlockPages">A power of two.</param>
/// <param name="Size">Less than the pages that it stores, or else the whole block, not compressed.</param>
/// <param name="StoredPages">A bit for each page of the block, lowest first. The others are holes.</param>
/// <param name="Checksum">Of the extent.</param>
internal readonly record struct PackedBlock(int BlockPages, PhysicalSize Size, uint StoredPages, Checksum Checksum)
{
    public const int PagesMax = 32;
    public const int BytesMax = PagesMax * Page.Bytes;

    public bool IsNone => BlockPages == 0;

    /// <summary>It is of no use unless it takes less than its pages would, plain.</summary>
    public AllocatedSize AllocatedMax => new(Math.Min(Size.Pages, BitOperations.PopCount(StoredPages) - 1));

    public bool Stores(int page) => (StoredPages >> page & 1) != 0;

    public PagePointer At(Extent extent) => new(Location.Packed(extent, Size, BlockPages), Checksum);
}
