using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Streams;

/// <summary>Finds the snapshots that an order asks for, by their names or by the guids in its token.</summary>
internal sealed class SendPlanner(DatasetFinder finder)
{
    public const string NotEarlier = "not an earlier snapshot from the same fs";

    public SendPlan Plan(SendOrder order, string name)
    {
        var named = finder.Open(name);
        var (_, tree, snapshot) = named;
        if (snapshot.Kind != DatasetKind.Snapshot)
            throw new RefusalException("only a snapshot can be sent; take one with 'uzvol snapshot'");

        var since = order.Since is null ? null : FindSource(named, order.Since);
        if (since is not null && (order.Replicates || order.HasIntermediates))
        {
            if (since.Kind == DatasetKind.Bookmark)
                throw new RefusalException("multiple snapshots cannot be sent from a bookmark");

            if (since.Parent != snapshot.Parent && since.Id != tree[snapshot.Parent!.Value].Origin)
                throw new RefusalException("incremental source must be in same filesystem, or be its origin");
        }

        if (!order.Replicates)
            return new(order, named, tree.StepsTo(snapshot, since, _ => order.HasIntermediates));

        var replication = new Replication(tree, snapshot, since, order);
        return new(order, named, replication.Steps()) { Warnings = replication.Warnings };
    }

    /// <summary>The snapshot may have been renamed, and its source may be left only as a bookmark.</summary>
    public SendPlan Resume(SendOrder order, ResumePoint point)
    {
        var gone = new RefusalException($"'{point.Name}' used in the initial send no longer exists");
        var pool = finder.FindPool(point.Name) ?? throw gone;
        var tree = pool.Datasets();

        // A copy that was received into the same pool has the same guid, and the same data.
        var copies = tree.Where(dataset => dataset.Kind == DatasetKind.Snapshot && dataset.Guid == point.Guid)
            .OrderBy(snapshot => snapshot.Name != point.Name)
            .ToList();
        if (copies.Count == 0)
        {
            throw tree.Find(point.Name) is null
                ? gone
                : new RefusalException($"'{point.Name}' is no longer the same snapshot used in the initial send");
        }

        var steps = point.FromGuid == 0
            ? copies.Select(snapshot => new SendStep(snapshot, Since: null))
            : from snapshot in copies
              from since in tree
              where since.Guid == point.FromGuid && tree.Precedes(since, snapshot)
              select new SendStep(snapshot, since);
        var step = steps.FirstOrDefault()
            ?? throw new RefusalException($"incremental source 0x{point.FromGuid:x} no longer exists");
        return new(order, new(pool, tree, step.Snapshot), [step]) { Resumes = point };
    }

    private static DatasetInfo FindSource(FoundDataset named, string text)
    {
        var head = Names.HeadOf(named.Info.Name);
        var name = text.IndexOfAny(['@', '#']) switch
        {
            < 0 => $"{head}@{text}",
            0 => head + text,
            _ => text,
        };
        if (Names.PoolOf(name) != named.Pool.Name)
            throw new RefusalException(NotEarlier);

        var since = named.Tree.Find(name) ?? throw new RefusalException($"incremental source ({name}) does not exist");
        return named.Tree.Precedes(since, named.Info) ? since : throw new RefusalException(NotEarlier);
    }
}

internal static class SendSteps
{
    /// <summary>A snapshot, after those of its dataset that lie between its source and it and are wanted.</summary>
    public static List<SendStep> StepsTo(
        this DatasetTree tree, DatasetInfo last, DatasetInfo? since, Func<DatasetInfo, bool> isWanted)
    {
        var snapshots = tree.SnapshotsOf(last.Parent!.Value)
            .Where(each => each.CreateTxg > (since?.CreateTxg ?? -1) && each.CreateTxg < last.CreateTxg)
            .Where(isWanted)
            .Append(last)
            .ToList();
        return [.. snapshots.Zip(snapshots.Prepend(since), (snapshot, before) => new SendStep(snapshot, before))];
    }
}
