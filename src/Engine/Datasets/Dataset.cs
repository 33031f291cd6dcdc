using System.Collections.ObjectModel;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>An entry of the catalog. Nothing in it ever changes, so any thread may keep it.</summary>
internal sealed record Dataset
{
    public required DatasetId Id { get; init; }

    public required DatasetKind Kind { get; init; }

    /// <summary>Null for the root, and for remains.</summary>
    public DatasetId? Parent { get; init; }

    /// <summary>The last part alone.</summary>
    public string Name { get; init; } = "";

    public ulong Guid { get; init; }

    public DateTimeOffset Creation { get; init; } = DateTimeOffset.UnixEpoch;

    /// <summary>A snapshot has all that was born in or before this.</summary>
    public Txg CreateTxg { get; init; }

    /// <summary>The snapshot before it. That of a clone's oldest version is the clone's origin.</summary>
    public DatasetId? Previous { get; init; }

    public IReadOnlyDictionary<string, string> Properties { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    public IReadOnlyDictionary<string, ReceivedValue> Received { get; init; } =
        ReadOnlyDictionary<string, ReceivedValue>.Empty;

    public IReadOnlyDictionary<string, DateTimeOffset> Holds { get; init; } =
        ReadOnlyDictionary<string, DateTimeOffset>.Empty;

    public bool IsDeferred { get; init; }

    public long QuotaBytes { get; init; }

    public Reservation Reservation { get; init; }

    /// <summary>For a volume, a snapshot of one, or remains.</summary>
    public VolumeImage? Image { get; init; }

    /// <summary>Makes it a partial: the hidden volume that its parent's next snapshot is received into.</summary>
    public Receipt? Receipt { get; init; }

    /// <summary>Whether it can have snapshots.</summary>
    public bool IsHead => Kind is DatasetKind.Filesystem or DatasetKind.Volume;

    /// <summary>What joins its name to its parent's.</summary>
    public char Separator => SeparatorOf(Kind);

    public Usage Referenced => Image?.Root.Top.Usage ?? default;

    public DeadSpace Dead => Image?.Dead ?? DeadSpace.None;

    /// <summary>An automatic reservation leaves out a tail that is being cut off.</summary>
    public AllocatedSize ReservedIn(SlotSize slot) => Reservation == Reservation.Auto
        ? new MapShape(Image!.SizePages, Image.Root.Height).FootprintMax
        : slot.ToHold(Reservation.Bytes);

    /// <summary>For two versions of one dataset. Any change gives the top of the map a new birth.</summary>
    public bool HasContentsOf(Dataset other) => Image?.Root == other.Image?.Root && Image?.Shape == other.Image?.Shape;

    public static char SeparatorOf(DatasetKind kind) => kind switch
    {
        DatasetKind.Filesystem or DatasetKind.Volume => '/',
        DatasetKind.Bookmark => '#',
        _ => '@',
    };
}

/// <summary>The contents of a volume at one moment.</summary>
/// <param name="Shape">As clients see it.</param>
/// <param name="Root">Its block map.</param>
/// <param name="MapPages">How far the map may go: beyond the size, while a volume that has shrunk has a tail.</param>
internal sealed record VolumeImage(VolumeShape Shape, MapRoot Root, long MapPages)
{
    /// <summary>
    /// For a volume: what its changes are filed under, in the journal and in memory. A rollback draws a new one from
    /// among the ids, which disowns the changes that are under way.
    /// </summary>
    public DatasetId? Key { get; init; }

    /// <summary>The map that it shares pages with: the previous snapshot's, or remains that lie between.</summary>
    public DatasetId? Base { get; init; }

    public DeadSpace Dead { get; init; } = DeadSpace.None;

    /// <summary>Its pages that are in compressed extents, with any that were under lost nodes.</summary>
    public long PackedPages { get; init; }

    /// <summary>For remains: whatever ends at or before this page has been freed or handed over.</summary>
    public VolumePage FreedTo { get; init; }

    public long SizePages => Page.CountToHold(Shape.SizeBytes);

    public bool HasTail => MapPages > SizePages;

    public MapShape MakeMapShape() => new(MapPages, Root.Height);
}
