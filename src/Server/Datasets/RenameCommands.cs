using Uzvol.Engine;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>The commands that give datasets other names: <c>rename</c>, and <c>promote</c> for snapshots.</summary>
internal sealed class RenameCommands(DatasetFinder finder)
{
    public async Task<Reply> RenameAsync(RenameDataset request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        var found = finder.Open(request.Name);
        return await (found.Info.Kind == DatasetKind.Snapshot
            ? RenameSnapshotsAsync(found, request)
            : MoveAsync(found, request));
    }

    public async Task<Reply> PromoteAsync(PromoteClone request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, tree, clone) = finder.Open(request.Name, DatasetTypes.Heads);
        var origin = tree[clone.Origin ?? throw new RefusalException("not a cloned filesystem")];
        var donor = tree[origin.Parent!.Value];
        foreach (var moved in tree.SnapshotsAndBookmarksOf(donor.Id).Where(m => m.CreateTxg <= origin.CreateTxg))
        {
            var newName = clone.Name + moved.Name[donor.Name.Length..];
            RequireLegal(moved, newName);
            if (tree.Find(newName) is not null)
            {
                throw new RefusalException(
                    $"conflicting {moved.Kind.Word()} '{Names.LastPartOf(newName)}' from parent '{moved.Name}'");
            }
        }

        return await finder.ApplyAsync(pool, draft => draft.Promote(clone.Id));
    }

    private static void RequireLegal(DatasetInfo dataset, string newName)
    {
        if (Names.Problem(newName, DatasetTypes.All) is { } problem)
            throw new RefusalException($"'{dataset.Name}' cannot follow: {problem}");
    }

    private async Task<Reply> MoveAsync(FoundDataset found, RenameDataset request)
    {
        var (pool, tree, dataset) = found;
        var target = request.NewName;
        if (target == dataset.Name)
            return Reply.Done;

        var problem = Names.DatasetProblem(target) ?? target switch
        {
            _ when request.Recursive => "recursive rename must be a snapshot",
            _ when dataset.Parent is null => "operation does not apply to pools",
            _ when Names.PoolOf(target) != pool.Name => "datasets must be within same pool",
            _ when Names.IsBelow(target, dataset.Name) =>
                "New dataset name cannot be a descendant of current dataset name",
            _ => null,
        };
        if (problem is not null)
            throw new RefusalException(problem);

        var place = new Placement(tree, target, request.Parents);
        foreach (var member in tree.Subtree(dataset, DatasetTypes.All))
            RequireLegal(member, target + member.Name[dataset.Name.Length..]);

        return await finder.ApplyAsync(pool, draft => draft.Rename(dataset.Id, place.MakeParent(draft), place.Name));
    }

    private async Task<Reply> RenameSnapshotsAsync(FoundDataset found, RenameDataset request)
    {
        var (pool, tree, snapshot) = found;
        var head = tree[snapshot.Parent!.Value];
        var target = request.NewName.IndexOf('@') switch
        {
            < 0 => $"{head.Name}@{request.NewName}",
            0 => head.Name + request.NewName,
            _ => request.NewName,
        };
        if (Names.Problem(target, DatasetTypes.Snapshot) is { } problem)
            throw new RefusalException(problem);

        if (Names.HeadOf(target) != head.Name)
            throw new RefusalException("snapshots must be part of same dataset");

        if (target == snapshot.Name)
            return Reply.Done;

        var part = Names.LastPartOf(target);
        var renamed = tree.SnapshotsNamed(head, Names.LastPartOf(snapshot.Name), request.Recursive);
        foreach (var each in renamed)
        {
            var newName = $"{Names.HeadOf(each.Name)}@{part}";
            RequireLegal(each, newName);
            if (tree.Find(newName) is not null)
            {
                throw new RefusalException(each.Id == snapshot.Id
                    ? "dataset already exists"
                    : "a child dataset already has a snapshot with the new name");
            }
        }

        return await finder.ApplyAsync(pool, draft => renamed.ForEach(s => draft.Rename(s.Id, s.Parent!.Value, part)));
    }
}
