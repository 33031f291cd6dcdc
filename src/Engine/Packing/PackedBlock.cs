using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Packing;

/// <summary>A volume block that has been compressed, apart from where it is. The default is none.</summary>
/// <param name="BlockPages">A power of two.</param>
/// <param name="ExtentPages">Fewer than the pages that it stores.</param>
/// <param name="StoredPages">A bit for each page of the block, lowest first. The others are holes.</param>
/// <param name="Checksum">Of the extent.</param>
internal readonly record struct PackedBlock(int BlockPages, int ExtentPages, uint StoredPages, Checksum Checksum)
{
    public const int PagesMax = 32;
    public const int BytesMax = PagesMax * Page.Bytes;

    public bool IsNone => BlockPages == 0;

    public bool Stores(int page) => (StoredPages >> page & 1) != 0;

    public PagePointer At(DiskAddress start) => new(Location.Packed(new(start, ExtentPages), BlockPages), Checksum);
}
