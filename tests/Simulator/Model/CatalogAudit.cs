using Uzvol.Engine;

namespace Uzvol.Simulator.Model;

/// <summary>Holds a pool's datasets against the model, all but their contents and their space.</summary>
internal static class CatalogAudit
{
    public static void Check(PoolModel model, DatasetTree tree)
    {
        string[] expected = [.. model.All.Select(Describe).Order()];
        string[] found = [.. tree.Select(dataset => Describe(tree, dataset)).Order()];
        Verdict.Require(
            expected.SequenceEqual(found),
            $"a command takes hold whole or not at all, yet the pool has [{string.Join("; ", found.Except(expected))}] "
            + $"for [{string.Join("; ", expected.Except(found))}]");
        foreach (DatasetModel dataset in model.All)
        {
            DatasetInfo info = tree.Find(dataset.Name)!;
            Verdict.Require((dataset.Guid ??= info.Guid) == info.Guid, "a dataset keeps its guid");
            Verdict.Require(
                dataset.Snapshots.Reverse().Select(snapshot => snapshot.Name)
                    .SequenceEqual(tree.SnapshotsOf(info.Id).OrderBy(s => s.CreateTxg).Select(s => s.Name)),
                "createtxg orders snapshots");
        }
    }

    private static string Describe(DatasetModel dataset) =>
        $"{dataset.Name} {dataset.Kind} {dataset.Content?.Shape} {dataset.Origin?.Name} {dataset.QuotaBytes} "
        + $"{dataset.IsDeferred} {string.Join(',', dataset.Holds)} "
        + (dataset.Kind == DatasetKind.Volume ? $"{dataset.Content!.Sync} {dataset.Content.IsThick}" : "");

    private static string Describe(DatasetTree tree, DatasetInfo dataset) =>
        $"{dataset.Name} {dataset.Kind} {dataset.Shape} {(dataset.Origin is { } id ? tree[id].Name : "")} "
        + $"{dataset.QuotaBytes} {dataset.IsDeferred} {string.Join(',', dataset.Holds.Keys.Order())} "
        + (dataset.Kind == DatasetKind.Volume
            ? $"{dataset.Properties["sync"]} {dataset.Reservation == Reservation.Auto}"
            : "");
}
