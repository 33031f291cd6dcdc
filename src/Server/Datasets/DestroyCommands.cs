using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary><c>destroy</c>, in all its forms. It takes everything that it was asked to, or nothing.</summary>
internal sealed class DestroyCommands(DatasetFinder finder, Settler settler)
{
    private const string UseClonesOption = "use '-R' to destroy the following datasets:";

    public async Task<Reply> DestroyAsync(DestroyDataset request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        return await (request.Name.Split('@', 2) is [var head, var ranges]
            ? DestroySnapshotsAsync(finder.Open(head, DatasetTypes.Heads), new SnapshotRanges(ranges), request)
            : DestroyOneAsync(finder.Open(request.Name, DatasetTypes.All), request));
    }

    private static void RefuseClones(DatasetTree tree, IEnumerable<DatasetInfo> snapshots)
    {
        if (snapshots.FirstOrDefault(snapshot => tree.ClonesOf(snapshot.Id).Any()) is { } origin)
        {
            throw new CommandException($"cannot destroy '{origin.Name}': snapshot has dependent clones")
            {
                Details = [UseClonesOption, .. tree.WithDependents(tree.ClonesOf(origin.Id)).Select(d => d.Name)],
            };
        }
    }

    /// <summary>A filesystem or volume, which takes its bookmarks with it unasked, or a bookmark.</summary>
    private async Task<Reply> DestroyOneAsync(FoundDataset found, DestroyDataset request)
    {
        var (_, tree, head) = found;
        if (request.Defers)
            throw new RefusalException("only a snapshot's destruction can be deferred");

        var isRecursive = request.Recursive || request.DestroysClones;
        if (head.Parent is null && !isRecursive)
        {
            throw new RefusalException("operation does not apply to pools")
            {
                Details =
                [
                    $"use 'uzvol destroy -r {head.Name}' to destroy all datasets in the pool",
                    $"use 'uzvol pool destroy {head.Name}' to destroy the pool itself",
                ],
            };
        }

        var doomed = tree.WithDependents([head]);
        var dependents = doomed.Where(d => d.Id != head.Id).ToLookup(d => Names.IsBelow(d.Name, head.Name));
        if (dependents.Contains(true) && !isRecursive)
        {
            throw Obstacles.InTheWay(
                $"{head.Kind.Word()} has children", "use '-r' to destroy the following datasets:", dependents[true]);
        }

        if (dependents.Contains(false) && !request.DestroysClones)
            throw Obstacles.InTheWay($"{head.Kind.Word()} has dependent clones", UseClonesOption, dependents[false]);

        if (head.Parent is null)
            doomed.RemoveAll(dataset => dataset.Id == head.Id);

        return await CarryOutAsync(found, doomed, deferred: [], request);
    }

    private async Task<Reply> DestroySnapshotsAsync(FoundDataset found, SnapshotRanges ranges, DestroyDataset request)
    {
        var (_, tree, top) = found;
        var chosen = tree.Heads(top, request.Recursive || request.DestroysClones)
            .SelectMany(head => ranges.Of(tree, head))
            .ToList();
        if (chosen.Count == 0)
            return Reply.Failed("could not find any snapshots to destroy; check snapshot names.");

        if (!request.Defers)
        {
            if (!request.DestroysClones)
                RefuseClones(tree, chosen);

            return await CarryOutAsync(found, tree.WithDependents(chosen), deferred: [], request);
        }

        var clones = tree.WithDependents(request.DestroysClones ? chosen.SelectMany(s => tree.ClonesOf(s.Id)) : []);
        return await CarryOutAsync(found, clones, [.. chosen.ExceptBy(clones.Select(c => c.Id), s => s.Id)], request);
    }

    private async Task<Reply> CarryOutAsync(
        FoundDataset found, List<DatasetInfo> doomed, List<DatasetInfo> deferred, DestroyDataset request)
    {
        if (Obstacles.Holds(doomed) is { } refusal)
            return refusal;

        var pool = found.Pool;
        DestroyReport? report = null;
        if (request.Verbose || request.DryRun)
        {
            await settler.SettleAsync(pool);
            var (before, after) = (pool.Datasets()[DatasetId.Root], pool.Preview(Edit)[DatasetId.Root]);
            report = new(
                [.. doomed.Concat(deferred).Select(dataset => dataset.Name)],
                Math.Max(0, before.Space.StoredBytes - after.Space.StoredBytes));
        }

        return (request.DryRun ? Reply.Done : await finder.ApplyAsync(pool, Edit)) with { Destroyed = report };

        void Edit(CatalogDraft draft)
        {
            // These come first, as one that was deferred already would go with its last clone.
            deferred.ForEach(snapshot => draft.DestroyWhenFree(snapshot.Id));
            draft.Destroy(doomed.Select(dataset => dataset.Id));
        }
    }
}
