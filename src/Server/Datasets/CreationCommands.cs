using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary><c>create</c> and <c>clone</c>.</summary>
internal sealed class CreationCommands(DatasetFinder finder)
{
    private delegate DatasetId Maker(CatalogDraft draft, DatasetId parent, string name);

    public Task<Reply> CreateAsync(CreateVolume request)
    {
        RequireLegal(request.Name);
        var changes = new PropertyChanges(request.Properties, DatasetKind.Volume, isCreation: true);
        var shape = changes.Shape();
        return CreateAsync(request.Name, DatasetKind.Volume, changes, request.Parents, request.DryRun, Make);

        DatasetId Make(CatalogDraft draft, DatasetId parent, string name)
        {
            var id = draft.CreateVolume(parent, name, shape);
            draft.SetReservation(id, request.Sparse ? Reservation.None : Reservation.Auto);
            return id;
        }
    }

    public Task<Reply> CreateAsync(CreateFilesystem request)
    {
        RequireLegal(request.Name);
        return CreateAsync(
            request.Name,
            DatasetKind.Filesystem,
            new PropertyChanges(request.Properties, DatasetKind.Filesystem, isCreation: true),
            request.Parents,
            request.DryRun,
            (draft, parent, name) => draft.CreateFilesystem(parent, name));
    }

    public async Task<Reply> CloneAsync(CloneSnapshot request)
    {
        using var turn = await finder.TakeTurnAsync(request.Snapshot);
        var (pool, tree, origin) = finder.Open(request.Snapshot, DatasetTypes.Snapshot);
        RequireLegal(request.Name);
        if (Names.PoolOf(request.Name) != pool.Name)
            throw new RefusalException("source and target pools differ");

        var changes = new PropertyChanges(request.Properties, tree[origin.Parent!.Value].Kind, isCreation: false);
        if (changes.SizeBytes is not null)
            throw new RefusalException("a clone starts with its origin's 'volsize'; set it afterwards");

        if (request.Parents && tree.Find(request.Name) is not null)
            return Reply.Done;

        var place = new Placement(tree, request.Name, request.Parents);
        return await finder.ApplyAsync(
            pool, draft => changes.ApplyTo(draft, draft.Clone(origin.Id, place.MakeParent(draft), place.Name)));
    }

    private static void RequireLegal(string name)
    {
        if (Names.DatasetProblem(name) is { } problem)
            throw new RefusalException(problem);
    }

    private async Task<Reply> CreateAsync(
        string name, DatasetKind kind, PropertyChanges changes, bool makesParents, bool isDryRun, Maker make)
    {
        using var turn = await finder.TakeTurnAsync(name);
        var pool = finder.PoolFor(name);
        var before = pool.Datasets();
        if (makesParents && before.Find(name)?.Kind == kind)
            return Reply.Done;

        var place = new Placement(before, name, makesParents);
        var reply = isDryRun ? Reply.Done : await finder.ApplyAsync(pool, Edit);
        var after = isDryRun ? pool.Preview(Edit) : pool.Datasets();
        var made = after.Find(name)!;
        if (isDryRun && made.Space.ReservationBytes > place.Ancestor.Space.AvailableBytes)
            throw new RefusalException("out of space");

        var given = made.Reservation == Reservation.None
            ? changes.Properties
            : changes.Properties.Append(DatasetProperties.Reservation);
        return reply with { Datasets = [new DatasetView(after, made).Report(given)] };

        void Edit(CatalogDraft draft) => changes.ApplyTo(draft, make(draft, place.MakeParent(draft), place.Name));
    }
}
