using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary><c>snapshot</c> and <c>rollback</c>.</summary>
internal sealed class SnapshotCommands(DatasetFinder finder)
{
    public async Task<Reply> TakeAsync(TakeSnapshots request)
    {
        var first = request.Names.FirstOrDefault() ?? throw new RefusalException("missing snapshot name");
        foreach (var name in request.Names)
        {
            RequireLegal(name);
            if (Names.PoolOf(name) != Names.PoolOf(first))
                throw new RefusalException("snapshots that are taken together must be in one pool");
        }

        var changes = new PropertyChanges(request.Properties, DatasetKind.Snapshot, isCreation: true);
        using var turn = await finder.TakeTurnAsync(first);
        var pool = finder.PoolOf(Names.HeadOf(first), DatasetTypes.Heads);
        var tree = pool.Datasets();
        var wanted = new Dictionary<DatasetId, string>();
        foreach (var name in request.Names.Distinct())
        {
            var (topName, part) = (Names.HeadOf(name), Names.LastPartOf(name));
            var top = tree.Find(topName) ?? throw DatasetFinder.CannotOpen(topName, DatasetFinder.Missing);
            foreach (var head in tree.Heads(top, request.Recursive).Where(h => h.Id == top.Id || !h.IsIncomplete))
            {
                var full = $"{head.Name}@{part}";
                RequireLegal(full);
                if (tree.Find(full) is not null)
                    throw CannotCreate(full, "dataset already exists");

                if (!wanted.TryAdd(head.Id, part) && wanted[head.Id] != part)
                    throw new RefusalException("multiple snapshots of same fs not allowed");
            }
        }

        return await finder.ApplyAsync(pool, draft =>
        {
            foreach (var (id, part) in wanted)
                changes.ApplyTo(draft, draft.Snapshot(id, part));
        });
    }

    public async Task<Reply> RollBackAsync(RollBack request)
    {
        using var turn = await finder.TakeTurnAsync(request.Snapshot);
        var (pool, tree, target) = finder.Open(request.Snapshot, DatasetTypes.Snapshot);
        var newer = tree.SnapshotsAndBookmarksOf(target.Parent!.Value)
            .Where(other => other.CreateTxg > target.CreateTxg)
            .ToList();
        if (newer.Count > 0 && !request.DestroysNewer && !request.DestroysClones)
        {
            throw Obstacles.InTheWay(
                "more recent snapshots or bookmarks exist",
                "use '-r' to force deletion of the following snapshots and bookmarks:",
                newer);
        }

        var doomed = tree.WithDependents(newer);
        if (doomed.Count > newer.Count && !request.DestroysClones)
        {
            throw Obstacles.InTheWay(
                "clones of previous snapshots exist",
                "use '-R' to force deletion of the following clones and dependents:",
                doomed.ExceptBy(newer.Select(snapshot => snapshot.Id), dataset => dataset.Id));
        }

        return Obstacles.Holds(doomed) ?? await finder.ApplyAsync(pool, draft =>
        {
            draft.Destroy(doomed.Select(dataset => dataset.Id));
            draft.Rollback(target.Id);
        });
    }

    private static void RequireLegal(string name)
    {
        if (Names.Problem(name, DatasetTypes.Snapshot) is { } problem)
            throw CannotCreate(name, problem);
    }

    private static CommandException CannotCreate(string name, string reason) =>
        new($"cannot create snapshot '{name}': {reason}");
}
