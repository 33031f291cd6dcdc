// The engine keeps running totals. This has none: it lists the pages of the disk that each map reaches, and counts
// what each figure is defined to be.
using Uzvol.Engine;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Model;

/// <summary>Checks every figure of space, once all changes are checkpointed and all contents are known.</summary>
internal sealed class SpaceAudit(PoolModel model, DatasetTree tree, Media media, bool haveReadsFailed)
{
    private readonly Dictionary<DatasetModel, Reach> _reaches = [];

    /// <param name="unusedBytes">What the pool would have available with no volumes.</param>
    public void Check(long unusedBytes)
    {
        Check(model.Root, Math.Max(0, unusedBytes - Used(model.Root)));
        foreach (DatasetModel snapshot in model.OfKind(DatasetKind.Snapshot))
        {
            DatasetModel?[] neighbours = [snapshot.Previous, model.After(snapshot)];
            long used = Bytes(Pages(snapshot).Except(neighbours.SelectMany(Pages)));
            Require(snapshot, "used", used, Info(snapshot).Space.UsedBytes);
            Verdict.Require(
                used > 0 || !Data(snapshot).Except(neighbours.SelectMany(Data)).Any(),
                "a snapshot with data of its own uses space");
        }
        foreach (DatasetModel dataset in model.All)
        {
            DatasetSpace space = Info(dataset).Space;
            Require(dataset, "referenced", Bytes(Pages(dataset)), space.ReferencedBytes);
            Require(dataset, "logicalreferenced", dataset.Content?.LogicalBytes() ?? 0, space.LogicalReferencedBytes);
            if (tree.Catalog[Info(dataset).Id].Image is { } image)
                Require(dataset, "the count of compressed pages", ReachOf(dataset).PackedPages, image.PackedPages);
            Require(dataset, "written", Written(dataset, dataset.Previous), space.WrittenBytes);
            foreach (DatasetModel since in dataset.Ancestry)
            {
                long? written = tree.WrittenBytesSince(Info(dataset).Id, Info(since).Id);
                Require(dataset, $"written@{since.LastName}", Written(dataset, since), written);
            }
        }
    }

    private static IEnumerable<(long, long)> Data(DatasetModel? dataset) => dataset?.Content?.Data() ?? [];

    private static long Bytes(IEnumerable<long> pages) => pages.LongCount() * Page.Bytes;

    private static void Require(DatasetModel dataset, string figure, long expected, long? found) =>
        Verdict.Require(expected == found, $"{figure} is exact, yet that of {dataset.Name} is {found} for {expected}");

    private static long Reserved(DatasetModel head) => head.Content is { IsThick: true } content
        ? new MapShape(Page.CountToHold(content.Shape.SizeBytes), content.Height).FootprintMax.Pages * Page.Bytes
        : 0;

    private void Check(DatasetModel head, long available)
    {
        DatasetSpace space = Info(head).Space;
        long byDataset = Written(head, head.Origin);
        if (head.QuotaBytes > 0)
            available = Math.Min(available, Math.Max(0, head.QuotaBytes - Used(head)));
        Require(head, "used", Used(head), space.UsedBytes);
        Require(head, "usedbydataset", byDataset, space.UsedByDatasetBytes);
        Require(head, "usedbysnapshots", Stored(head) - byDataset, space.UsedBySnapshotsBytes);
        Require(head, "usedbychildren", Children(head).Sum(Used), space.UsedByChildrenBytes);
        Require(head, "usedbyrefreservation", ByReservation(head), space.UsedByReservationBytes);
        Require(head, "refreservation", Reserved(head), space.ReservationBytes);
        Require(head, "available", available + ByReservation(head), space.AvailableBytes);
        Require(head, "logicalused", LogicalUsed(head), space.LogicalUsedBytes);
        foreach (DatasetModel child in Children(head))
            Check(child, available);
    }

    private DatasetInfo Info(DatasetModel dataset) => tree.Find(dataset.Name)!;

    private IEnumerable<DatasetModel> Children(DatasetModel head) =>
        model.All.Where(child => child.Parent == head && !child.IsSnapshot);

    private long Used(DatasetModel head) => Stored(head) + ByReservation(head) + Children(head).Sum(Used);

    private long LogicalUsed(DatasetModel head) =>
        Page.Bytes * head.Snapshots.Append(head).SelectMany(version => ReachOf(version).Entries)
            .Except(ReachOf(head.Origin).Entries).LongCount()
        + Children(head).Sum(LogicalUsed);

    private long Stored(DatasetModel head) =>
        Bytes(head.Snapshots.Append(head).SelectMany(Pages).Except(Pages(head.Origin)));

    private long ByReservation(DatasetModel head) => Math.Max(0, Reserved(head) - Written(head, head.Previous));

    private long Written(DatasetModel dataset, DatasetModel? since) => Bytes(Pages(dataset).Except(Pages(since)));

    private HashSet<long> Pages(DatasetModel? dataset) => ReachOf(dataset).Pages;

    private Reach ReachOf(DatasetModel? dataset)
    {
        if (dataset?.Content is null)
            return new(media, default, level: 0);
        if (!_reaches.TryGetValue(dataset, out Reach? reach))
        {
            MapRoot root = tree.Catalog[Info(dataset).Id].Image!.Root;
            _reaches[dataset] = reach = new(media, root.Top, root.Level);
            Verdict.Require(haveReadsFailed || !reach.HasOverfullBlock, "no block takes more than its own size");
        }
        return reach;
    }
}
