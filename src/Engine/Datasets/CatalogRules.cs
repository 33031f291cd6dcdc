using Uzvol.Engine.Maps;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>What the rest of the engine assumes of a catalog. Each is checked as it is read, or edited.</summary>
internal static class CatalogRules
{
    public const int DepthMax = 64;

    public static bool HoldFor(Catalog catalog)
    {
        HashSet<(DatasetId?, char, string)> names = [];
        HashSet<DatasetId> keys = [];
        return catalog.Find(DatasetId.Root) is { Parent: null, Kind: DatasetKind.Filesystem }
            && catalog.All.All(dataset =>
                HasLegalFields(dataset, catalog.NextId) && HasItsPlace(dataset, catalog) && HasItsPast(dataset, catalog)
                && (dataset.Kind == DatasetKind.Remains || names.Add((dataset.Parent, dataset.Separator, dataset.Name)))
                && (dataset.Image?.Key is not { } key || keys.Add(key)))
            && catalog.Remains.Count(remains => remains.Image!.FreedTo != default) <= 1

            // With no loop in any chain, it is safe to follow them: each snapshot is in its own head's.
            && catalog.All.Where(dataset => dataset.IsHead).Sum(head => catalog.SnapshotsOf(head).Count())
                == catalog.All.Count(dataset => dataset.Kind == DatasetKind.Snapshot);
    }

    private static bool HasLegalFields(Dataset dataset, DatasetId nextId) =>
        dataset.Id.Value > 0 && dataset.Id.Value < nextId.Value
        && dataset.QuotaBytes >= 0 && dataset.Reservation.IsLegal
        && (dataset.Kind == DatasetKind.Volume || dataset.Reservation == Reservation.None)
        && DatasetRecord.TextBytes(dataset) <= DatasetRecord.TextBytesMax
        && (dataset.Image is not { } image || IsLegal(image, dataset.Kind, nextId));

    private static bool IsLegal(VolumeImage image, DatasetKind kind, DatasetId nextId) =>
        image.Shape.IsLegal && image.MapPages >= image.SizePages && image.MapPages <= 1L << VolumePage.Bits
        && image.Root.Height is >= MapShape.HeightMin and <= MapShape.HeightMax
        && image.MapPages <= MapShape.NodeSpan(image.Root.Level) && image.PackedPages is >= 0 and < 1L << 60
        && (kind == DatasetKind.Volume ? image.Key?.Value < nextId.Value : image.Key is null)
        && (kind == DatasetKind.Remains ? image.FreedTo.Index >= 0 : image.FreedTo == default);

    private static bool HasItsPlace(Dataset dataset, Catalog catalog)
    {
        Dataset? parent = catalog.Find(dataset.Parent);
        return dataset.Kind switch
        {
            _ when dataset.Receipt is not null =>
                dataset is { Kind: DatasetKind.Volume, Image: not null, Name: Receipt.PartialName }
                && parent is { IsHead: true, Receipt: null },
            _ when parent?.Receipt is not null => false,
            DatasetKind.Bookmark => parent is { IsHead: true } && dataset is { Previous: null, Image: null },
            DatasetKind.Remains => dataset is { Parent: null, Previous: null, Image: not null },
            DatasetKind.Snapshot => parent is { IsHead: true } && (parent.Image is null) == (dataset.Image is null),
            DatasetKind.Filesystem or DatasetKind.Volume =>
                (dataset.Image is null) == (dataset.Kind == DatasetKind.Filesystem)
                && (parent?.Kind == DatasetKind.Filesystem || dataset.Id == DatasetId.Root)
                && catalog.PathUpFrom(dataset).Take(DepthMax).Last().Id == DatasetId.Root,
            _ => false,
        };
    }

    // Links lead only to lower ids, or from a head, which nothing leads to. So they cannot loop.
    private static bool HasItsPast(Dataset dataset, Catalog catalog)
    {
        Dataset? previous = catalog.Find(dataset.Previous), below = catalog.Find(dataset.Image?.Base);
        return (dataset.Previous is null
                || (previous?.Kind == DatasetKind.Snapshot && (previous.Image is null) == (dataset.Image is null)
                    && (dataset.IsHead
                        || (previous.Id.Value < dataset.Id.Value && previous.CreateTxg < dataset.CreateTxg))))
            && (dataset.Image?.Base is null
                || (below is { IsHead: false, Image: not null } && below.Image.Root.Height <= dataset.Image.Root.Height
                    && (dataset.IsHead || below.Id.Value < dataset.Id.Value)));
    }
}
