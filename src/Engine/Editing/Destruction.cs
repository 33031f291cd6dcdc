using Uzvol.Engine.Datasets;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Editing;

/// <summary>Takes datasets out of a catalog, and closes the gaps that they leave in chains of snapshots.</summary>
internal sealed class Destruction(IndexedCatalog catalog)
{
    public void Destroy(HashSet<DatasetId> ids)
    {
        List<Dataset> doomed = [.. ids.OrderBy(id => id.Value).Select(catalog.Require)];
        foreach (Dataset dataset in doomed)
        {
            if (dataset.Id == DatasetId.Root)
                throw new PoolException(PoolError.Invalid, "operation does not apply to pools");
            if (dataset.Holds.Count > 0)
                throw new PoolException(PoolError.Invalid, "dataset is busy");
            if (catalog.DependentsOf(dataset.Id).Any(other => !ids.Contains(other.Id) && !Follows(other, dataset)))
            {
                throw new PoolException(
                    PoolError.Invalid, dataset.IsHead ? "dataset has children" : "snapshot has dependent clones");
            }
        }

        ILookup<bool, Dataset> byHeadGone = doomed.ToLookup(dataset => ids.Contains(HeadOf(dataset)));
        foreach (Dataset dataset in byHeadGone[true])
            catalog.Remove(dataset);
        foreach (Dataset snapshot in byHeadGone[false])
            TakeOutOfChain(catalog[snapshot.Id]);
        foreach (Dataset dataset in byHeadGone[true])
            DestroyIfDue(dataset.Previous);
    }

    /// <summary>Destroys a deferred snapshot if nothing needs it any more.</summary>
    public void DestroyIfDue(DatasetId? id)
    {
        if (catalog.Find(id) is { IsDeferred: true, Holds.Count: 0 } snapshot
            && catalog.DependentsOf(snapshot.Id).All(other => Follows(other, snapshot)))
        {
            TakeOutOfChain(snapshot);
        }
    }

    private static DatasetId HeadOf(Dataset dataset) => dataset.IsHead ? dataset.Id : dataset.Parent!.Value;

    /// <summary>Whether a dependent is the next version of the snapshot's own dataset, and not a clone.</summary>
    private static bool Follows(Dataset dependent, Dataset snapshot) =>
        !snapshot.IsHead && HeadOf(dependent) == snapshot.Parent;

    private void TakeOutOfChain(Dataset snapshot)
    {
        Dataset next = catalog.DependentsOf(snapshot.Id).Single() with { Previous = snapshot.Previous };
        Txg previousTxg = catalog.Find(snapshot.Previous)?.CreateTxg ?? default;
        DeadSpace dead = snapshot.Dead.Plus(next.Dead.UpTo(previousTxg));
        if (next.Image is { } image)
            catalog.PutJoined(next with { Image = image with { Dead = dead } });
        else
            catalog.Put(next);
        catalog.Remove(snapshot);
    }
}
