namespace Uzvol.Engine.Units;

/// <summary>A page's place in its volume.</summary>
internal readonly record struct VolumePage(long Index)
{
    public const int Bits = 48;

    public static VolumePage At(long offsetBytes) => new(offsetBytes / Page.Bytes);

    public static VolumePage operator +(VolumePage page, long pages) => new(page.Index + pages);

    public static long operator -(VolumePage left, VolumePage right) => left.Index - right.Index;

    public static bool operator <(VolumePage left, VolumePage right) => left.Index < right.Index;

    public static bool operator >(VolumePage left, VolumePage right) => left.Index > right.Index;

    public static bool operator <=(VolumePage left, VolumePage right) => left.Index <= right.Index;

    public static bool operator >=(VolumePage left, VolumePage right) => left.Index >= right.Index;
}

/// <summary>A page's place in the pool. Each vdev has a range of these, and 0 is in none.</summary>
internal readonly record struct DiskAddress(ulong Value)
{
    public const int Bits = 46;

    public bool IsNone => Value == 0;

    public long PageIndex => (long)Value;

    public static DiskAddress OfPage(long pageIndex) => new((ulong)pageIndex);

    public static DiskAddress operator +(DiskAddress address, long pages) => new(address.Value + (ulong)pages);

    public override string ToString() => $"{PageIndex}";
}

/// <summary>Numbers the checkpoints of a pool from 1, and dates each change by the checkpoint that holds it.</summary>
internal readonly record struct Txg(long Number)
{
    public const int Bits = 40;

    public Txg Next => new(Number + 1);

    /// <summary>Tells apart the two transactions that can be pending at once.</summary>
    public int Parity => (int)(Number & 1);

    public static bool operator <(Txg left, Txg right) => left.Number < right.Number;

    public static bool operator >(Txg left, Txg right) => left.Number > right.Number;

    public static bool operator <=(Txg left, Txg right) => left.Number <= right.Number;

    public static bool operator >=(Txg left, Txg right) => left.Number >= right.Number;

    public override string ToString() => $"txg {Number}";
}
