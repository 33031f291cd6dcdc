// Offset  Size  Field
//      0     8  first page
//      8     8  number of pages, negative for holes
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>Adjacent pages of a volume that have all been written, or have all become holes.</summary>
internal readonly record struct Run(VolumePage First, long Pages, bool IsHole)
{
    public const int Bytes = 16;

    public VolumePage End => First + Pages;

    public long DataPages => IsHole ? 0 : Pages;

    /// <summary>Takes one that lies between two places.</summary>
    public static Run Read(ref FieldReader reader, VolumePage from, VolumePage end)
    {
        (var first, long pages) = (new VolumePage(reader.I64()), reader.I64());
        reader.Require(first >= from && first < end && pages != 0 && pages >= first - end && pages <= end - first);
        return new(first, Math.Abs(pages), IsHole: pages < 0);
    }

    public void Write(ref FieldWriter writer)
    {
        writer.I64(First.Index);
        writer.I64(IsHole ? -Pages : Pages);
    }
}
