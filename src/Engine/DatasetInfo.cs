namespace Uzvol.Engine;

/// <summary>Names a dataset within its pool, through any renaming. Never used twice.</summary>
internal readonly record struct DatasetId(int Value)
{
    public static DatasetId Root => new(1);
}

/// <summary>The values are stored.</summary>
internal enum DatasetKind
{
    Filesystem = 1,
    Volume = 2,
}

internal sealed record VolumeShape(long SizeBytes, int BlockBytes, int SectorBytes)
{
    public const long SizeBytesMax = 1L << 60;

    public bool IsLegal =>
        int.IsPow2(BlockBytes) && BlockBytes is >= 512 and <= 128 * 1024
        && SectorBytes is 512 or 4096
        && SizeBytes is > 0 and <= SizeBytesMax && SizeBytes % SectorBytes == 0;
}

/// <summary>Space set aside for a volume.</summary>
internal readonly record struct Reservation(long Bytes)
{
    public static Reservation None => new(0);

    /// <summary>All that the volume can ever take, its map included.</summary>
    public static Reservation Auto => new(-1);
}

/// <summary>Figures as of the last checkpoint.</summary>
internal sealed record DatasetSpace(
    long UsedBytes,
    long AvailableBytes,
    long ReferencedBytes,
    long ReservationBytes,
    long UsedByReservationBytes,
    long UsedByChildrenBytes);

/// <summary>A dataset at one moment, with its full name and the properties that are set on it locally.</summary>
internal sealed record DatasetInfo(
    DatasetId Id,
    DatasetId? Parent,
    string Name,
    DatasetKind Kind,
    ulong Guid,
    DateTimeOffset Creation,
    long CreateTxg,
    VolumeShape? Shape,
    DatasetSpace Space,
    IReadOnlyDictionary<string, string> Properties);
