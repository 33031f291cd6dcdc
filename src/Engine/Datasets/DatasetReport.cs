using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>Works out the full names and space figures of datasets.</summary>
internal static class DatasetReport
{
    public static List<DatasetInfo> Of(string poolName, List<Dataset> datasets, AllocatedSize poolAvailable)
    {
        ILookup<DatasetId?, Dataset> children = datasets.ToLookup(dataset => dataset.Parent);
        List<DatasetInfo> report = new(datasets.Count);
        foreach (Dataset root in children[null])
            Describe(root, poolName);
        report.Sort((left, right) => left.Id.Value.CompareTo(right.Id.Value));
        return report;

        long Describe(Dataset dataset, string name)
        {
            long byChildren = children[dataset.Id].Sum(child => Describe(child, $"{name}/{child.Name}"));
            long referenced = dataset.Volume?.Account.Referenced.Bytes ?? 0;
            long reserved = dataset.Volume is { } volume ? Dataset.SpaceFor(dataset.Reservation, volume.Map).Bytes : 0;
            long byReservation = Math.Max(0, reserved - referenced);
            var space = new DatasetSpace(
                referenced + byReservation + byChildren,
                poolAvailable.Bytes + byReservation,
                referenced,
                reserved,
                byReservation,
                byChildren);
            report.Add(new(
                dataset.Id,
                dataset.Parent,
                name,
                dataset.Kind,
                dataset.Guid,
                dataset.Creation,
                dataset.CreateTxg.Number,
                dataset.Volume?.Shape,
                space,
                dataset.Properties));
            return space.UsedBytes;
        }
    }
}
