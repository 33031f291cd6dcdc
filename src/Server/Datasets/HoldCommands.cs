using System.Text;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Datasets;

/// <summary><c>hold</c>, <c>release</c> and <c>holds</c>.</summary>
internal sealed class HoldCommands(DatasetFinder finder)
{
    private const int TagBytesMax = 255;

    public static string? TagProblem(string tag) =>
        tag is "" or ['.', ..] || Encoding.UTF8.GetByteCount(tag) > TagBytesMax
            ? $"a tag must have from 1 to {TagBytesMax} bytes, and may not start with '.'"
            : null;

    public async Task<Reply> HoldAsync(HoldSnapshot request)
    {
        if (TagProblem(request.Tag) is { } problem)
            throw new RefusalException(problem);

        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, snapshots) = Find(request.Name, request.Recursive);
        if (snapshots.Find(snapshot => snapshot.Holds.ContainsKey(request.Tag)) is { } held)
            throw new CommandException($"cannot hold snapshot '{held.Name}': tag already exists on this dataset");

        return await finder.ApplyAsync(pool, draft => snapshots.ForEach(s => draft.Hold(s.Id, request.Tag)));
    }

    public async Task<Reply> ReleaseAsync(ReleaseSnapshot request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, snapshots) = Find(request.Name, request.Recursive);
        var held = snapshots.FindAll(snapshot => snapshot.Holds.ContainsKey(request.Tag));
        return held.Count > 0
            ? await finder.ApplyAsync(pool, draft => held.ForEach(s => draft.Release(s.Id, request.Tag)))
            : throw new RefusalException("no such tag on this dataset");
    }

    public Reply List(ListHolds request) => Reply.Done with
    {
        Holds =
        [
            .. Find(request.Name, request.Recursive).Snapshots.SelectMany(snapshot => snapshot.Holds
                .OrderBy(hold => hold.Key, StringComparer.Ordinal)
                .Select(hold => new HoldReport(snapshot.Name, hold.Key, hold.Value.ToUnixTimeSeconds()))),
        ],
    };

    private (OpenPool Pool, List<DatasetInfo> Snapshots) Find(string name, bool recursive)
    {
        if (!name.Contains('@'))
            throw new CommandException($"'{name}' is not a snapshot");

        if (Names.Problem(name, DatasetTypes.Snapshot) is { } problem)
            throw new RefusalException(problem);

        var (pool, tree, head) = finder.Open(Names.HeadOf(name), DatasetTypes.Heads);
        var snapshots = tree.SnapshotsNamed(head, Names.LastPartOf(name), recursive);
        return snapshots.Count > 0 ? (pool, snapshots) : throw new RefusalException(DatasetFinder.Missing);
    }
}
