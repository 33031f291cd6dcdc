// Names may have been swapped or used again at the sender, so datasets are paired by their snapshots' guids. Nothing
// is renamed or pruned until the whole stream has been read. Meanwhile, what finds its name taken has a stand-in.
using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Streams;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>Makes a tree like its sender's, for <c>receive -F</c> of an incremental replication stream.</summary>
internal sealed class Replica
{
    private readonly string _topName;
    private readonly DatasetId _top;

    // What the sender has, by the names that it is to have here.
    private readonly HashSet<string> _heads = [];
    private readonly Dictionary<ulong, string> _snapshots = [];
    private readonly Dictionary<string, DatasetId> _paired = [];

    // What was here when the stream began. The sender cannot have known of the rest.
    private readonly HashSet<DatasetId> _old;

    private Replica(DatasetTree tree, DatasetInfo top, StreamNames names, IReadOnlyList<ListedDataset> list)
    {
        (_topName, _top, _old) = (top.Name, top.Id, [.. tree.Subtree(top).Select(dataset => dataset.Id)]);
        foreach (var (name, guid) in list.Select(listed => (names.Of(listed.Name), listed.Guid)))
        {
            _heads.Add(Names.HeadOf(name));
            if (name.Contains('@'))
                _snapshots[guid] = name;
        }

        _paired[top.Name] = top.Id;
        var claims =
            from head in tree.Heads(top, recursive: true).Skip(1)
            let shared = tree.SnapshotsOf(head.Id).LastOrDefault(snapshot => _snapshots.ContainsKey(snapshot.Guid))
            where shared is not null
            let wanted = Names.HeadOf(_snapshots[shared.Guid])
            orderby wanted != head.Name
            select (wanted, head.Id);
        foreach (var (wanted, id) in claims)
            _paired.TryAdd(wanted, id);
    }

    /// <summary>Null if the target has no snapshot that the sender has, and so is no replica of it.</summary>
    public static Replica? Find(DatasetTree tree, StreamNames names, IReadOnlyList<ListedDataset> list)
    {
        if (tree.Find(names.Top) is not { } top)
            return null;

        var replica = new Replica(tree, top, names, list);
        return tree.SnapshotsOf(top.Id).Any(snapshot => replica._snapshots.ContainsKey(snapshot.Guid)) ? replica : null;
    }

    /// <summary>The name that a part's snapshot has until the stream ends.</summary>
    public string PlaceFor(DatasetTree tree, StreamPart part, string name)
    {
        var wanted = Names.HeadOf(name);
        var head = PresentNameOf(tree, wanted);
        if (tree.Find(head) is { } occupant && _paired.GetValueOrDefault(wanted) != occupant.Id
            && (part.FromGuid == 0 || part.IsClone)
            && (_paired.ContainsValue(occupant.Id) || tree.SnapshotsOf(occupant.Id).Any()))
        {
            head = $"{Names.ParentOf(head)}/{StandIn(part.Guid)}";
        }

        var snapshot = $"{head}@{Names.LastPartOf(name)}";
        return tree.Find(snapshot) is null ? snapshot : $"{head}@{StandIn(part.Guid)}";
    }

    /// <summary>Says where a part has landed.</summary>
    public void Note(string wanted, DatasetId id)
    {
        if (!_paired.ContainsValue(id))
            _paired[wanted] = id;
    }

    /// <summary>Destroys what the sender lacks, and gives the rest its names, in one edit. It needs the turn.</summary>
    public async Task FollowSenderAsync(ReceiveSite site)
    {
        var tree = site.Pool.Datasets();
        if (tree.Find(_top) is not { } top)
            return;

        var doomed = Surplus(tree, top, site);
        var moves = Moves(tree);
        if (doomed.Count + moves.Count == 0)
            return;

        await site.RequireIdleAsync(doomed);
        var after = site.Pool.Preview(Edit);
        foreach (var dataset in after.Subtree(after[_top]))
        {
            if (Names.Problem(dataset.Name, DatasetTypes.Heads | DatasetTypes.Snapshot) is { } problem)
                throw new RefusalException($"'{dataset.Name}' cannot follow its sender: {problem}");
        }

        await site.ApplyAsync(Edit);

        void Edit(CatalogDraft draft)
        {
            // All step aside first, as one may want the name of another, or be moving out of what is destroyed.
            foreach (var (dataset, parent, _) in moves)
                draft.Rename(dataset.Id, dataset.Kind == DatasetKind.Snapshot ? parent : _top, $"+{dataset.Id.Value}");

            draft.Destroy(doomed.Select(dataset => dataset.Id));
            foreach (var (dataset, parent, name) in moves)
            {
                try
                {
                    draft.Rename(dataset.Id, parent, name);
                }
                catch (PoolException error)
                {
                    throw new RefusalException($"'{dataset.Name}' cannot take the name '{name}': {error.Message}");
                }
            }
        }
    }

    private static string StandIn(ulong guid) => $"recv-{guid:x16}";

    private string PresentNameOf(DatasetTree tree, string wanted) =>
        _paired.TryGetValue(wanted, out var id) && tree.Find(id) is { } paired ? paired.Name
        : wanted == _topName ? throw new RefusalException("the destination has been destroyed")
        : $"{PresentNameOf(tree, Names.ParentOf(wanted)!)}/{Names.LastPartOf(wanted)}";

    private IEnumerable<(string Wanted, DatasetInfo Head)> Pairs(DatasetTree tree) =>
        from pair in _paired
        let head = tree.Find(pair.Value)
        where head is not null && tree.PathUpFrom(head).Any(above => above.Id == _top)
        orderby pair.Key.Length
        select (pair.Key, head);

    private List<(DatasetInfo Dataset, DatasetId Parent, string Name)> Moves(DatasetTree tree)
    {
        List<(DatasetInfo Dataset, DatasetId Parent, string Name)> places = [];
        foreach (var (wanted, head) in Pairs(tree))
        {
            if (head.Id != _top && tree.Find(PresentNameOf(tree, Names.ParentOf(wanted)!)) is { } parent)
                places.Add((head, parent.Id, Names.LastPartOf(wanted)));

            places.AddRange(
                from snapshot in tree.SnapshotsOf(head.Id)
                where _snapshots.ContainsKey(snapshot.Guid)
                select (snapshot, head.Id, Names.LastPartOf(_snapshots[snapshot.Guid])));
        }

        return places.FindAll(to => (to.Parent, to.Name) != (to.Dataset.Parent, Names.LastPartOf(to.Dataset.Name)));
    }

    /// <summary>What the sender lacks, less what cannot go, which earns a warning.</summary>
    private List<DatasetInfo> Surplus(DatasetTree tree, DatasetInfo top, ReceiveSite site)
    {
        // One that the sender has, but has not sent, is left alone with its snapshots.
        var paired = _paired.Values.ToHashSet();
        var unsent = _heads.Where(head => !_paired.ContainsKey(head))
            .Select(head => tree.Find(PresentNameOf(tree, head))?.Id).OfType<DatasetId>().Except(paired).ToHashSet();
        var surplus = tree.Subtree(top, DatasetTypes.Heads | DatasetTypes.Snapshot).FindAll(IsSurplus);
        var leaving = Moves(tree).Select(move => move.Dataset.Id).ToHashSet();
        var bases = tree.Select(dataset => dataset.Partial?.Base).OfType<DatasetId>().ToHashSet();

        // Dependents come first, so each knows whether they all go.
        var wanted = surplus.Select(dataset => dataset.Id).ToHashSet();
        HashSet<DatasetId> going = [];
        foreach (var dataset in tree.WithDependents(surplus).Where(dataset => wanted.Contains(dataset.Id)))
        {
            var members = tree.ChildrenOf(dataset.Id).Where(child => !leaving.Contains(child.Id))
                .Concat(tree.SnapshotsOf(dataset.Id));
            var obstacle = dataset.Holds.Count > 0 ? "it's being held"
                : site.IsAnothers(dataset) || bases.Contains(dataset.Id) ? "another receive needs it"
                : tree.ClonesOf(dataset.Id).Any(clone => !going.Contains(clone.Id)) ? "it has dependent clones"
                : members.Any(member => !going.Contains(member.Id)) ? "it has children that stay"
                : null;
            if (obstacle is null)
                going.Add(dataset.Id);
            else
                site.Warnings.Add($"warning: '{dataset.Name}' stays, though the sender lacks it: {obstacle}");
        }

        return surplus.FindAll(dataset => going.Contains(dataset.Id));

        bool IsSurplus(DatasetInfo dataset) => _old.Contains(dataset.Id) && (dataset.Kind != DatasetKind.Snapshot
            ? !paired.Contains(dataset.Id) && !unsent.Contains(dataset.Id)
            : IsSurplus(tree[dataset.Parent!.Value])
                || (paired.Contains(dataset.Parent.Value) && !_snapshots.ContainsKey(dataset.Guid)));
    }
}
