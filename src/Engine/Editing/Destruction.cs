using Uzvol.Engine.Datasets;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Editing;

/// <summary>Takes datasets out of a catalog, and closes the gaps that they leave in chains of snapshots.</summary>
internal sealed class Destruction(IndexedCatalog catalog)
{
    public void Destroy(HashSet<DatasetId> ids)
    {
        ids.UnionWith([.. ids.SelectMany(catalog.DependentsOf).Where(GoesWithItsParent).Select(other => other.Id)]);
        List<Dataset> doomed = [.. ids.OrderBy(id => id.Value).Select(catalog.Require)];
        foreach (Dataset dataset in doomed)
        {
            if (dataset.Id == DatasetId.Root)
                throw new PoolException(PoolError.Invalid, "operation does not apply to pools");
            if (dataset.Holds.Count > 0)
                throw new PoolException(PoolError.Invalid, "dataset is busy");
            if (catalog.DependentsOf(dataset.Id).FirstOrDefault(o => !ids.Contains(o.Id) && !Follows(o, dataset))
                is { } dependent)
            {
                throw new PoolException(
                    PoolError.Invalid,
                    dataset.IsHead ? "dataset has children"
                    : dependent.Receipt is null ? "snapshot has dependent clones"
                    : "dataset is busy; an unfinished receive needs it, until 'receive -A' ends that");
            }
        }

        ILookup<bool, Dataset> byHeadGone = doomed.ToLookup(dataset => ids.Contains(HeadOf(dataset)));
        foreach (Dataset dataset in byHeadGone[true])
            catalog.Remove(dataset);
        foreach (Dataset snapshot in byHeadGone[false])
        {
            if (catalog.Find(snapshot.Id) is { Kind: DatasetKind.Snapshot } oldest)
                TakeOutOfChain(oldest, ids);
            else if (snapshot.Kind == DatasetKind.Bookmark)
                catalog.Forget(snapshot.Id);
        }
        foreach (Dataset dataset in byHeadGone[true])
            DestroyIfDue(dataset.Previous);

        bool GoesWithItsParent(Dataset other) =>
            (other.Kind == DatasetKind.Bookmark || other.Receipt is not null) && ids.Contains(other.Parent!.Value);
    }

    /// <summary>Destroys a deferred snapshot if nothing needs it any more.</summary>
    public void DestroyIfDue(DatasetId? id)
    {
        if (catalog.Find(id) is { IsDeferred: true, Holds.Count: 0 } snapshot
            && catalog.DependentsOf(snapshot.Id).All(other => Follows(other, snapshot)))
        {
            TakeOutOfChain(snapshot, doomed: []);
        }
    }

    private static DatasetId HeadOf(Dataset dataset) => dataset.IsHead ? dataset.Id : dataset.Parent!.Value;

    /// <summary>Whether a dependent is the next version of the snapshot's own dataset, and not a clone.</summary>
    private static bool Follows(Dataset dependent, Dataset snapshot) =>
        !snapshot.IsHead && HeadOf(dependent) == snapshot.Parent;

    /// <summary>Takes out a snapshot, and in the same step the doomed ones that come straight after it.</summary>
    private void TakeOutOfChain(Dataset oldest, HashSet<DatasetId> doomed)
    {
        List<Dataset> run = [oldest];
        Dataset next = catalog.DependentsOf(oldest.Id).Single();
        for (; doomed.Contains(next.Id); next = catalog.DependentsOf(next.Id).Single())
            run.Add(next);

        Txg previousTxg = catalog.Find(oldest.Previous)?.CreateTxg ?? default;
        var dead = DeadSpace.Of(oldest.Dead.Entries.Concat(run.Skip(1).Append(next)
            .SelectMany(later => later.Dead.Entries).Where(entry => entry.Oldest <= previousTxg)));
        next = next with { Previous = oldest.Previous };
        if (next.Image is { } image)
            catalog.PutJoined(next with { Image = image with { Dead = dead } });
        else
            catalog.Put(next);
        run.ForEach(catalog.Remove);
    }
}
