namespace Uzvol.Engine.Units;

/// <summary>Space taken from the pool, as opposed to the length of what is stored there.</summary>
internal readonly record struct AllocatedSize(long Pages)
{
    public static AllocatedSize Zero => default;

    public long Bytes => Pages * Page.Bytes;

    public static AllocatedSize Min(AllocatedSize left, AllocatedSize right) => left < right ? left : right;

    public static AllocatedSize Max(AllocatedSize left, AllocatedSize right) => left > right ? left : right;

    public static AllocatedSize operator +(AllocatedSize left, AllocatedSize right) => new(left.Pages + right.Pages);

    public static AllocatedSize operator -(AllocatedSize left, AllocatedSize right) => new(left.Pages - right.Pages);

    public static bool operator <(AllocatedSize left, AllocatedSize right) => left.Pages < right.Pages;

    public static bool operator >(AllocatedSize left, AllocatedSize right) => left.Pages > right.Pages;

    public static bool operator <=(AllocatedSize left, AllocatedSize right) => left.Pages <= right.Pages;

    public static bool operator >=(AllocatedSize left, AllocatedSize right) => left.Pages >= right.Pages;
}

/// <summary>Adjacent pages of one vdev.</summary>
internal readonly record struct Extent(DiskAddress Start, int Pages);
