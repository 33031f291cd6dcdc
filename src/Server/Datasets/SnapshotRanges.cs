using Uzvol.Engine;

namespace Uzvol.Server.Datasets;

/// <summary>A choice of snapshots such as <c>a,c%e,x%</c>. A range has both its ends, and either may be open.</summary>
internal sealed class SnapshotRanges(string text)
{
    private readonly string[][] _ranges = [.. text.Split(',').Distinct().Select(range => range.Split('%', 2))];

    /// <summary>Oldest first. A range with an end that the dataset lacks chooses nothing.</summary>
    public IEnumerable<DatasetInfo> Of(DatasetTree tree, DatasetInfo head)
    {
        var snapshots = tree.SnapshotsOf(head.Id).ToList();
        var places = snapshots.Index().ToDictionary(pair => Names.LastPartOf(pair.Item.Name), pair => pair.Index);

        // For each snapshot, the place after the longest range that starts at it. Overlaps then cost nothing.
        var ends = new int[snapshots.Count];
        foreach (var range in _ranges.Where(range => snapshots.Count > 0 && range is not [""]))
        {
            var first = range[0] == "" ? 0 : places.GetValueOrDefault(range[0], -1);
            var last = range[^1] == "" ? snapshots.Count - 1 : places.GetValueOrDefault(range[^1], -1);
            if (first >= 0)
                ends[first] = Math.Max(ends[first], last + 1);
        }

        for (int place = 0, end = 0; place < snapshots.Count; place++)
        {
            end = Math.Max(end, ends[place]);
            if (place < end)
                yield return snapshots[place];
        }
    }
}
