// Every stripe of an extent starts in the same column, so a place in a stripe stands for one column throughout. Parity
// does not say which columns are wrong. The solver leaves out each set of them in turn, the smallest first, until the
// checksum agrees. It starts with trusted disks alone, and only then tries what stale ones have.
using System.Numerics;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>Finds the true contents of a page or extent among its copies and parity.</summary>
internal sealed class StripeSolver(IBufferCache pages)
{
    private readonly NativeBuffer[] _scratch = new NativeBuffer[StripeShape.ParityMax];

    // By place in a stripe: which side of its column is being tried.
    private readonly int[] _sides = new int[StripeShape.WidthMax];
    private Copies _copies = null!;
    private Piece _piece;
    private int _first;
    private int _pages;

    private int Places => Math.Min(_copies.Shape.Width, _pages);

    /// <summary>Fills the piece's buffer, whose pages start at an offset among the copies.</summary>
    public ReadState Solve(Copies copies, int first, in Piece piece)
    {
        (_copies, _first, _piece, _pages) = (copies, first, piece, copies.Shape.PagesOf(new(piece.Pages)));
        ReadState verdict = ReadState.Unreadable;
        foreach (bool takesStale in (ReadOnlySpan<bool>)[false, true])
        {
            for (int choice = 0; choice < copies.Depth; choice++)
            {
                (ulong absent, bool isNew) = ChooseSides(choice, takesStale);
                int spare = copies.Shape.Parity - BitOperations.PopCount(absent);
                for (int more = 0; isNew && more <= spare; more++)
                {
                    if (TryLeavingOut(absent, more, from: 0))
                        return ReadState.Intact;
                }
                if (spare >= 0 && !takesStale)
                    verdict = ReadState.Damaged;
            }
        }
        return verdict;
    }

    /// <summary>What belongs in each page that a solved piece takes. They must be asked for in order.</summary>
    public NativeBuffer RightPage(StripeShape shape, in Piece piece, int index)
    {
        (int stripe, int place) = Math.DivRem(index, shape.Width);
        NativeBuffer data = DataOf(shape, piece, stripe);
        int dataPages = data.Length / Page.Bytes;
        if (place < dataPages || dataPages == 1)
            return data.Pages(Math.Min(place, dataPages - 1));
        if (place == dataPages)
            ParityMaths.Fastest.Generate(data.Span, Scratch(shape));
        return _scratch[place - dataPages];
    }

    /// <summary>Gives its pages back. It may be used again.</summary>
    public void Release()
    {
        foreach (ref NativeBuffer page in _scratch.AsSpan())
        {
            if (!page.IsEmpty)
                pages.Free(page);
            page = default;
        }
    }

    private static NativeBuffer DataOf(StripeShape shape, in Piece piece, int stripe) => piece.Buffer.Pages(
        stripe * shape.DataColumns, Math.Min(shape.DataColumns, piece.Pages - stripe * shape.DataColumns));

    private Span<NativeBuffer> Scratch(StripeShape shape)
    {
        Span<NativeBuffer> scratch = _scratch.AsSpan(0, shape.Parity);
        foreach (ref NativeBuffer page in scratch)
            page = page.IsEmpty ? pages.Allocate() : page;
        return scratch;
    }

    /// <summary>Returns the places that have no side to try, and whether the rest make a set not yet tried.</summary>
    private (ulong Absent, bool IsNew) ChooseSides(int choice, bool takesStale)
    {
        (ulong absent, bool hasStale, bool hasChoice) = (0, false, false);
        for (int place = 0; place < Places; place++)
        {
            Leaf[] column = _copies.Locate(_first + place).Column;
            int found = 0;
            for (int side = 0; side < column.Length && found <= choice; side++)
            {
                if ((takesStale || !column[side].Record.IsStale) && HasBeenRead(place, side))
                    (_sides[place], found) = (side, found + 1);
            }
            absent |= found == 0 ? 1UL << place : 0;
            hasChoice |= found > choice;
            hasStale |= found > 0 && column[_sides[place]].Record.IsStale;
        }
        return (absent, hasChoice && hasStale == takesStale);
    }

    private bool HasBeenRead(int place, int side)
    {
        for (int index = place; index < _pages; index += _copies.Shape.Width)
        {
            if (_copies[_first + index, side] is { IsUnread: true } or { Page.IsEmpty: true })
                return false;
        }
        return true;
    }

    private bool TryLeavingOut(ulong absent, int more, int from)
    {
        if (more == 0)
            return TryWithout(absent);
        for (int place = from; place < Places; place++)
        {
            if ((absent >> place & 1) == 0 && TryLeavingOut(absent | 1UL << place, more - 1, place + 1))
                return true;
        }
        return false;
    }

    private bool TryWithout(ulong absent)
    {
        StripeShape shape = _copies.Shape;
        Span<int> lost = stackalloc int[shape.Parity];
        Span<NativeBuffer> parity = stackalloc NativeBuffer[shape.Parity];
        for (int stripe = 0; stripe * shape.Width < _pages; stripe++)
        {
            NativeBuffer data = DataOf(shape, _piece, stripe);
            int dataPages = data.Length / Page.Bytes, lostCount = 0;
            for (int place = 0; place < dataPages + shape.Parity; place++)
            {
                int offset = _first + stripe * shape.Width + place;
                NativeBuffer page = (absent >> place & 1) == 0 ? _copies[offset, _sides[place]].Page : default;
                if (place >= dataPages)
                    parity[place - dataPages] = page;
                else if (page.IsEmpty)
                    lost[lostCount++] = place;
                else
                    page.Span.CopyTo(data.Pages(place).Span);
            }
            if (lostCount > 0)
                ParityMaths.Fastest.Rebuild(data, lost[..lostCount], parity, Scratch(shape));
        }
        return _piece.Matches;
    }
}
