// A raidz vdev is one long row of pages, dealt out to its disks in turn. An extent takes adjacent pages of that row:
// as much data as leaves room for parity in one turn, then that parity, and so on. So each extent has stripes of its
// own, and no write touches another's parity. Space is handed out in slots of one page with its parity. That is all a
// plain page takes, and no gap is ever too small to use.
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Parity;

/// <summary>How a vdev spreads an extent. A mirror or a lone disk is one column, with no parity.</summary>
internal readonly record struct StripeShape(int Width, int Parity)
{
    public const int ParityMax = 3;
    public const int WidthMax = 64;

    public static StripeShape OneColumn => new(Width: 1, Parity: 0);

    public bool IsLegal => this == OneColumn || (Parity is > 0 and <= ParityMax && Width > Parity && Width <= WidthMax);

    public int SlotPages => 1 + Parity;

    public int DataColumns => Width - Parity;

    /// <summary>Of data and parity, without the padding up to a whole slot.</summary>
    public int PagesOf(PhysicalSize size) => size.Pages + Parity * ((size.Pages + DataColumns - 1) / DataColumns);

    public AllocatedSize Allocated(PhysicalSize size) => new((PagesOf(size) + Parity) / SlotPages);
}
