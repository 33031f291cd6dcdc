using Uzvol.Engine.Streams;
using Uzvol.Engine.Units;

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

    /// <summary>Of a filesystem or a volume, which is its parent.</summary>
    Snapshot = 3,

    /// <summary>A block map that has been let go, until its space is freed. No command sees it.</summary>
    Remains = 4,

    /// <summary>The guid and txg of a snapshot, which may be gone: enough to send what has changed since.</summary>
    Bookmark = 5,
}

internal sealed record VolumeShape(long SizeBytes, int BlockBytes, int SectorBytes)
{
    public const long SizeBytesMax = 1L << 60;

    public int BlockPages => (int)Page.CountToHold(BlockBytes);

    public bool IsLegal =>
        int.IsPow2(BlockBytes) && BlockBytes is >= 512 and <= 128 * 1024
        && SectorBytes is 512 or 4096
        && SizeBytes is > 0 and <= SizeBytesMax && SizeBytes % SectorBytes == 0;
}

/// <summary>Space set aside for what a volume has written since its last snapshot.</summary>
internal readonly record struct Reservation(long Bytes)
{
    public static Reservation None => new(0);

    /// <summary>All that the volume can ever take, its map included.</summary>
    public static Reservation Auto => new(-1);

    public bool IsLegal => Bytes is >= -1 and <= 2 * VolumeShape.SizeBytesMax;
}

/// <summary>Figures as of the last checkpoint, with the meanings that OpenZFS gives them.</summary>
internal sealed record DatasetSpace
{
    /// <summary>For a snapshot, what its neighbours do not share. For the rest, the sum of the four parts.</summary>
    public long UsedBytes { get; init; }

    public long UsedByDatasetBytes { get; init; }

    public long UsedBySnapshotsBytes { get; init; }

    public long UsedByChildrenBytes { get; init; }

    public long UsedByReservationBytes { get; init; }

    public long AvailableBytes { get; init; }

    public long ReferencedBytes { get; init; }

    /// <summary>What it references, and the snapshot before it does not.</summary>
    public long WrittenBytes { get; init; }

    public long ReservationBytes { get; init; }

    /// <summary>What is used, less every reservation in it.</summary>
    public long StoredBytes { get; init; }

    /// <summary>What is stored, before compression.</summary>
    public long LogicalUsedBytes { get; init; }

    public long LogicalReferencedBytes { get; init; }

    /// <summary>What is stored, after compression and without parity.</summary>
    public long PhysicalUsedBytes { get; init; }

    public long PhysicalReferencedBytes { get; init; }
}

/// <summary>The value that a stream brought for a property.</summary>
/// <param name="Value">As it was sent.</param>
/// <param name="IsOverridden">Whether the property has been set or inherited since, so that this is not used.</param>
internal readonly record struct ReceivedValue(string Value, bool IsOverridden);

/// <summary>A snapshot that is on its way into a dataset.</summary>
/// <param name="Id">Of the hidden volume that it is being written to.</param>
/// <param name="Base">The snapshot that it is a change to.</param>
/// <param name="Receipt">How far it has come.</param>
internal sealed record PartialReceive(DatasetId Id, DatasetId? Base, Receipt Receipt);

/// <summary>A dataset at one moment, with its full name and the properties that are set on it locally.</summary>
internal sealed record DatasetInfo
{
    public required DatasetId Id { get; init; }

    public required DatasetId? Parent { get; init; }

    public required string Name { get; init; }

    public required DatasetKind Kind { get; init; }

    public required ulong Guid { get; init; }

    public required DateTimeOffset Creation { get; init; }

    public required long CreateTxg { get; init; }

    /// <summary>For a volume, or a snapshot of one.</summary>
    public required VolumeShape? Shape { get; init; }

    /// <summary>Changes when a volume is rolled back, after which its old <see cref="Volume"/> fails.</summary>
    public required DatasetId? Incarnation { get; init; }

    /// <summary>For a clone, the snapshot that it was made from.</summary>
    public required DatasetId? Origin { get; init; }

    public required DatasetSpace Space { get; init; }

    /// <summary>0 for none.</summary>
    public required long QuotaBytes { get; init; }

    public required Reservation Reservation { get; init; }

    /// <summary>Those that were received too, unless they are overridden.</summary>
    public required IReadOnlyDictionary<string, string> Properties { get; init; }

    public required IReadOnlyDictionary<string, ReceivedValue> Received { get; init; }

    public required PartialReceive? Partial { get; init; }

    /// <summary>Whether it is only the empty place for its first snapshot, which is still being received.</summary>
    public bool IsIncomplete => Partial is { Receipt.HasMadeTarget: true };

    /// <summary>A snapshot's tags, each with the time at which it was put on.</summary>
    public required IReadOnlyDictionary<string, DateTimeOffset> Holds { get; init; }

    /// <summary>Whether a snapshot is to go with its last hold or clone.</summary>
    public required bool IsDeferred { get; init; }

    /// <summary>Whether a property has a value that was set here, and not received.</summary>
    public bool HasLocal(string property) => Properties.ContainsKey(property)
        && (!Received.TryGetValue(property, out ReceivedValue received) || received.IsOverridden);
}
