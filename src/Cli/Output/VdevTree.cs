using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

internal sealed record VdevRow(VdevReport Vdev, int Depth)
{
    public string IndentedName => new string(' ', 2 * Depth) + Vdev.Name;

    /// <summary>Tells it from the pool's other rows: two vdevs may each have a <c>replacing-0</c>.</summary>
    public string Key => Vdev.Type == "replacing" ? $"{Vdev.Name} {Vdev.Children[0].Name}" : $"{Vdev.Type} {Vdev.Name}";
}

/// <summary>A pool and what it is made of, as the rows that status, list, iostat and import all show.</summary>
internal static class VdevTree
{
    public const int NameWidthMin = 10;

    // Redundancy keeps a disk's errors out of its group's counts, so the sum has only those that reached the pool.
    public static VdevReport RootOf(PoolReport pool) => new(
        pool.Name,
        "root",
        pool.Health,
        pool.Space,
        pool.Vdevs.Aggregate(default(VdevCounts), (sum, vdev) => sum + vdev.Counts),
        pool.Vdevs);

    /// <summary>The pool itself, and then each vdev before its children.</summary>
    public static List<VdevRow> RowsOf(PoolReport pool) => [.. Walk(RootOf(pool), 0)];

    public static int NameWidth(IEnumerable<VdevRow> rows) =>
        rows.Select(row => row.IndentedName.Length).Append(NameWidthMin).Max();

    private static IEnumerable<VdevRow> Walk(VdevReport vdev, int depth) =>
        vdev.Children.SelectMany(child => Walk(child, depth + 1)).Prepend(new(vdev, depth));
}
