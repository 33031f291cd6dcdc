using Uzvol.Engine.Datasets;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

/// <summary>A pool, or a filesystem with a quota, and the sum of the charges of the volumes in it.</summary>
internal sealed class SpaceLimit(SpaceLimit? outer)
{
    /// <summary>Null for the pool.</summary>
    public SpaceLimit? Outer => outer;

    public AllocatedSize Size { get; set; }

    public AllocatedSize Charged { get; set; }

    public AllocatedSize CertainlyCharged { get; set; }

    public SpaceQueue Queue { get; } = new();
}

/// <summary>The limits and terms that a catalog calls for, before the budget has taken them up.</summary>
internal sealed class SpacePlan
{
    public SpacePlan(Catalog catalog, IEnumerable<(Dataset Volume, VolumeState State)> volumes)
    {
        foreach (Dataset limited in catalog.All.Where(dataset => dataset.QuotaBytes > 0))
            LimitOf(limited);
        Terms =
        [
            .. volumes.Select(pair => (pair.State.Account, new SpaceTerms(pair.Volume.Image!.MakeMapShape())
            {
                Limit = LimitOf(pair.Volume),
                Reserved = pair.Volume.ReservedIn(catalog.SlotSize),
                InSnapshots = catalog.InSnapshotsOf(pair.Volume).Allocated,
                Written = catalog.WrittenBy(pair.Volume).Allocated,
                SharesPages = pair.Volume.Previous is not null,
                BlockPages = pair.Volume.Image.Shape.BlockPages,
                PackedPages = pair.Volume.Image.PackedPages,
            })),
        ];

        SpaceLimit LimitOf(Dataset? dataset)
        {
            if (dataset is null)
                return Pool;
            if (dataset.QuotaBytes == 0)
                return LimitOf(catalog.Find(dataset.Parent));
            if (!Quotas.ContainsKey(dataset.Id))
            {
                var limit = new SpaceLimit(LimitOf(catalog.Find(dataset.Parent)));
                (limit.Size, Quotas[dataset.Id]) = (catalog.SlotSize.Within(dataset.QuotaBytes), limit);
            }
            return Quotas[dataset.Id];
        }
    }

    public SpaceLimit Pool { get; } = new(outer: null);

    public Dictionary<DatasetId, SpaceLimit> Quotas { get; } = [];

    public List<(VolumeAccount Account, SpaceTerms Terms)> Terms { get; }
}
