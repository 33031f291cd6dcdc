using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Streams;

/// <summary>A snapshot of a stream, and the snapshot or bookmark that it is a change to, if any.</summary>
internal sealed record SendStep(DatasetInfo Snapshot, DatasetInfo? Since);

/// <summary>What a stream is to have, as its pool was at one moment.</summary>
/// <param name="Order">What was asked for.</param>
/// <param name="Named">The snapshot that the order names.</param>
/// <param name="Steps">In an order in which they can be received.</param>
internal sealed record SendPlan(SendOrder Order, FoundDataset Named, IReadOnlyList<SendStep> Steps)
{
    public IReadOnlyList<string> Warnings { get; init; } = [];

    /// <summary>From the order's token.</summary>
    public ResumePoint? Resumes { get; init; }

    private DatasetInfo Top => Named.Tree[Named.Info.Parent!.Value];

    private SendOptions Options =>
        (Resumes?.Options ?? SendOptions.None)
        | (Order.IsCompressed ? SendOptions.Compressed : SendOptions.None)
        | (Order.Properties != SentProperties.None ? SendOptions.Properties : SendOptions.None)
        | (Order.HasHolds ? SendOptions.Holds : SendOptions.None);

    /// <summary>It has those that are not sent too, as <c>receive -F</c> destroys what it lacks.</summary>
    public List<ListedDataset> List() => Order.Replicates
        ? Named.Tree.Subtree(Top, DatasetTypes.Heads | DatasetTypes.Snapshot)
            .ConvertAll(dataset => new ListedDataset(dataset.Name, dataset.Guid))
        : [];

    /// <summary>With no estimate yet.</summary>
    public SendPart PartFor(SendStep step)
    {
        var part = SendPart.Of(Named.Tree, step.Snapshot, step.Since);
        return part with
        {
            Description = part.Description with
            {
                Top = Top.Name,
                Options = Options,
                ResumeOffsetBytes = step.Snapshot.Shape is null ? null : Resumes?.OffsetBytes,
                Properties = PropertiesOf(Named.Tree[step.Snapshot.Parent!.Value]),
                SnapshotProperties = PropertiesOf(step.Snapshot),
                Holds = Options.HasFlag(SendOptions.Holds)
                    ? [.. step.Snapshot.Holds.Keys.Order(StringComparer.Ordinal)]
                    : [],
            },
        };
    }

    private Dictionary<string, string> PropertiesOf(DatasetInfo dataset)
    {
        if (!Options.HasFlag(SendOptions.Properties))
            return [];

        if (Order.Properties == SentProperties.Received)
            return dataset.Received.ToDictionary(pair => pair.Key, pair => pair.Value.Value);

        // A root also keeps its pool's settings, which stay behind.
        var properties = dataset.Properties.Where(pair => DatasetProperties.Find(pair.Key) is not null).ToDictionary();
        if (dataset.Reservation != Reservation.None)
        {
            properties[DatasetProperties.Reservation.Name] =
                dataset.Reservation == Reservation.Auto ? "auto" : $"{dataset.Reservation.Bytes}";
        }

        if (dataset.QuotaBytes != 0)
            properties[DatasetProperties.Quota.Name] = $"{dataset.QuotaBytes}";

        return properties;
    }
}
