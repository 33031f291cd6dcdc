using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Changes;

/// <summary>Moves forward through a volume's changes. A copy can look ahead.</summary>
internal struct ChangeCursor(ChangeList changes)
{
    private int _write;
    private int _hole;

    /// <summary>The first page written at or after the cursor.</summary>
    public readonly VolumePage NextWrite =>
        _write < changes.WriteCount ? changes.WrittenPage(_write) : ChangeList.Beyond;

    /// <summary>The first hole that ends after the cursor.</summary>
    public readonly PageRange NextHole =>
        _hole < changes.HoleCount ? changes.Hole(_hole) : new(ChangeList.Beyond, ChangeList.Beyond);

    public readonly PagePointer NextWritten => changes.WrittenPointer(_write);

    /// <summary>Moves to a page, and returns the first changed one from there on.</summary>
    public VolumePage Seek(VolumePage page)
    {
        while (NextWrite < page)
            _write++;
        while (NextHole.End <= page)
            _hole++;
        return new(Math.Min(NextWrite.Index, Math.Max(NextHole.First.Index, page.Index)));
    }
}
