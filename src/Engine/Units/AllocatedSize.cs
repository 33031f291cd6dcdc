namespace Uzvol.Engine.Units;

/// <summary>The length of an extent as it is stored: after compression, and without parity.</summary>
internal readonly record struct PhysicalSize(int Pages)
{
    public int Bytes => Pages * Page.Bytes;
}

/// <summary>What a pool's figures of space count one of its addresses as: a page, or on raidz more.</summary>
internal readonly record struct SlotSize(int Bytes)
{
    public long BytesOf(AllocatedSize size) => long.CreateSaturating((Int128)size.Pages * Bytes);

    public AllocatedSize ToHold(long bytes) => new(bytes / Bytes + (bytes % Bytes == 0 ? 0 : 1));

    public AllocatedSize Within(long bytes) => new(bytes / Bytes);
}

/// <summary>
/// Space taken from the pool, as opposed to the length of what is stored there. Its pages are the pool's addresses,
/// each of which has room for a page of data with its copies or parity.
/// </summary>
internal readonly record struct AllocatedSize(long Pages)
{
    public static AllocatedSize Zero => default;

    public static AllocatedSize Min(AllocatedSize left, AllocatedSize right) => left < right ? left : right;

    public static AllocatedSize Max(AllocatedSize left, AllocatedSize right) => left > right ? left : right;

    public static AllocatedSize operator +(AllocatedSize left, AllocatedSize right) => new(left.Pages + right.Pages);

    public static AllocatedSize operator -(AllocatedSize left, AllocatedSize right) => new(left.Pages - right.Pages);

    public static bool operator <(AllocatedSize left, AllocatedSize right) => left.Pages < right.Pages;

    public static bool operator >(AllocatedSize left, AllocatedSize right) => left.Pages > right.Pages;

    public static bool operator <=(AllocatedSize left, AllocatedSize right) => left.Pages <= right.Pages;

    public static bool operator >=(AllocatedSize left, AllocatedSize right) => left.Pages >= right.Pages;
}

/// <summary>Adjacent addresses of one vdev.</summary>
internal readonly record struct Extent(DiskAddress Start, int Pages);
