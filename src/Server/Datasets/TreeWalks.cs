using Uzvol.Engine;

namespace Uzvol.Server.Datasets;

/// <summary>The sets of datasets that commands act on.</summary>
internal static class TreeWalks
{
    /// <summary>The dataset and those above it, up to the root.</summary>
    public static IEnumerable<DatasetInfo> PathUpFrom(this DatasetTree tree, DatasetInfo dataset)
    {
        for (var holder = dataset; holder is not null; holder = holder.Parent is { } parent ? tree[parent] : null)
            yield return holder;
    }

    /// <summary>What is of these types, from a dataset to so many levels below, each before what it has.</summary>
    public static List<DatasetInfo> Subtree(
        this DatasetTree tree,
        DatasetInfo top,
        DatasetTypes types = DatasetTypes.Heads | DatasetTypes.Snapshot,
        int depth = int.MaxValue)
    {
        List<DatasetInfo> found = [];
        Visit(top, depth);
        return found;

        void Visit(DatasetInfo dataset, int levelsLeft)
        {
            if (types.Includes(dataset.Kind))
                found.Add(dataset);

            if (levelsLeft == 0)
                return;

            if (types.HasFlag(DatasetTypes.Snapshot))
                found.AddRange(tree.SnapshotsOf(dataset.Id));

            if (types.HasFlag(DatasetTypes.Bookmark))
                found.AddRange(tree.BookmarksOf(dataset.Id));

            foreach (var child in tree.ChildrenOf(dataset.Id).OrderBy(child => child.Name, StringComparer.Ordinal))
                Visit(child, levelsLeft - 1);
        }
    }

    /// <summary>A filesystem or volume, and if recursive those below it.</summary>
    public static List<DatasetInfo> Heads(this DatasetTree tree, DatasetInfo top, bool recursive) =>
        tree.Subtree(top, DatasetTypes.Heads, recursive ? int.MaxValue : 0);

    public static IEnumerable<DatasetInfo> SnapshotsAndBookmarksOf(this DatasetTree tree, DatasetId head) =>
        tree.SnapshotsOf(head).Concat(tree.BookmarksOf(head));

    /// <summary>The snapshots of one name, such as <c>daily</c>, that <see cref="Heads"/> have.</summary>
    public static List<DatasetInfo> SnapshotsNamed(
        this DatasetTree tree, DatasetInfo top, string name, bool recursive) =>
        [.. tree.Heads(top, recursive).Select(head => tree.Find($"{head.Name}@{name}")).OfType<DatasetInfo>()];

    /// <summary>
    /// These datasets and all that cannot outlive them: children, snapshots and clones. Each follows its dependents.
    /// </summary>
    public static List<DatasetInfo> WithDependents(this DatasetTree tree, IEnumerable<DatasetInfo> datasets)
    {
        // A chain of clones may be too long to recurse along, and a clone may be above its own origin.
        List<DatasetInfo> found = [];
        HashSet<DatasetId> seen = [];
        var pending = new Stack<(DatasetInfo Dataset, bool IsDue)>(datasets.Reverse().Select(d => (d, false)));
        while (pending.TryPop(out var next))
        {
            var id = next.Dataset.Id;
            if (next.IsDue)
            {
                found.Add(next.Dataset);
            }
            else if (seen.Add(id))
            {
                pending.Push((next.Dataset, true));
                var dependents = tree.ChildrenOf(id).Concat(tree.SnapshotsOf(id)).Concat(tree.ClonesOf(id));
                foreach (var other in dependents.Reverse())
                    pending.Push((other, false));
            }
        }

        return found;
    }
}
