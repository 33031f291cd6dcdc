// A volume's snapshot is received into a partial: a hidden clone of the snapshot that the stream is a change to. Until
// the last step the target is untouched, so to refuse a stream is only to destroy the partial.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Streams;
using static Uzvol.Engine.Editing.CatalogDraft;

namespace Uzvol.Engine.Editing;

/// <summary>The steps of a <see cref="CatalogDraft"/> that take in what a stream brings.</summary>
internal sealed class Reception(CatalogDraft draft, IndexedCatalog catalog)
{
    /// <summary>Makes an incomplete volume, and returns its partial. An origin makes it a clone.</summary>
    public DatasetId BeginNew(DatasetId parent, string name, DatasetId? origin, StreamPart part, Receipt receipt) =>
        Begin(draft.CreateVolume(parent, name, ShapeOf(part)), origin, part, receipt with { HasMadeTarget = true });

    /// <summary>Makes a partial for a volume's snapshot, and returns it.</summary>
    /// <param name="target">A volume, or a filesystem that is to become one.</param>
    /// <param name="since">The snapshot that an incremental stream is a change to.</param>
    /// <param name="part">From the stream.</param>
    /// <param name="receipt">For that part.</param>
    public DatasetId Begin(DatasetId target, DatasetId? since, StreamPart part, Receipt receipt)
    {
        Require(catalog.Require(target).IsHead && catalog.PartialOf(target) is null, "dataset is busy");
        RequireName(receipt.SnapshotName);
        VolumeShape shape = ShapeOf(part);
        Dataset? below = since is { } id ? catalog.Require(id) : null;
        Require(below is null or { Kind: DatasetKind.Snapshot, Image: not null }, "destination is not a volume");
        Require((below?.Guid ?? 0) == part.FromGuid, "destination does not have the stream's incremental source");

        Dataset partial = draft.New(DatasetKind.Volume, target, Receipt.PartialName);
        VolumeImage image = below is null ? Blank(shape, partial.Id) : Branch(below, partial.Id)!;
        Require(
            image.Shape with { SizeBytes = shape.SizeBytes } == shape,
            "the stream's block size or sector size is not the destination's");
        catalog.Put(partial with { Previous = since, Image = image, Receipt = receipt });
        return partial.Id;
    }

    /// <summary>Gives the target the partial's contents, and takes the snapshot, which it returns.</summary>
    /// <param name="partialId">One that has had all of the part. The target may have no later snapshot.</param>
    /// <param name="part">From the stream.</param>
    /// <param name="isForced">Whether to give up what the target has that the partial's base does not.</param>
    public DatasetId Finish(DatasetId partialId, StreamPart part, bool isForced)
    {
        Dataset partial = Partial(partialId), head = catalog[partial.Parent!.Value];
        Dataset? below = catalog.Find(partial.Previous);
        bool isNew = partial.Receipt!.HasMadeTarget;
        bool isChanged = !isNew && (below is null || !head.HasContentsOf(below));
        Require(
            partial.Receipt.Point.Guid == part.Guid && partial.Image!.Shape == part.Shape,
            "the stream does not go on from what has been received");
        Require(isNew || head.Previous == partial.Previous, "destination has more recent snapshots");
        Require(isForced || !isChanged, "destination has been modified since most recent snapshot");
        Require(
            head.Id != DatasetId.Root && catalog.DependentsOf(head.Id).All(d => !d.IsHead || d.Id == partialId),
            "destination has children");

        // Such a bookmark stands for a past that the target no longer has, or would hide changes born before it.
        foreach (Dataset mark in catalog.BookmarksOf(head.Id))
        {
            if (mark.CreateTxg > (isChanged ? below?.CreateTxg ?? default : partial.CreateTxg))
                catalog.Forget(mark.Id);
        }
        catalog.Forget(partialId);
        catalog.Abandon(head);
        catalog.Put(head with
        {
            Kind = DatasetKind.Volume,
            QuotaBytes = 0,
            Previous = partial.Previous,
            Image = partial.Image with { Key = catalog.TakeId() },
        });
        DatasetId snapshot = Snapshot(head.Id, partial.Receipt.SnapshotName, part);
        new Destruction(catalog).DestroyIfDue(partial.Previous);
        return snapshot;
    }

    /// <summary>Destroys a partial, and the target too if that was made for it.</summary>
    public void Abort(DatasetId partialId)
    {
        Dataset partial = Partial(partialId);
        draft.Destroy([partial.Receipt!.HasMadeTarget ? partial.Parent!.Value : partialId]);
    }

    /// <summary>Takes a snapshot that has a part's guid and time. For a filesystem that is all there is.</summary>
    public DatasetId Snapshot(DatasetId id, string name, StreamPart part)
    {
        DatasetId snapshot = draft.Snapshot(id, name);
        catalog.Put(catalog[snapshot] with { Guid = part.Guid, Creation = part.Creation });
        return snapshot;
    }

    /// <summary>Replaces all of a dataset's received properties. One that was set here stays as it is.</summary>
    public void SetProperties(DatasetId id, IReadOnlyDictionary<string, string> properties)
    {
        Dataset dataset = catalog.Require(id);
        Dictionary<string, ReceivedValue> received = properties.ToDictionary(
            pair => pair.Key,
            pair => new ReceivedValue(
                pair.Value,
                dataset.Received.TryGetValue(pair.Key, out ReceivedValue old)
                    ? old.IsOverridden
                    : dataset.Properties.ContainsKey(pair.Key)));
        foreach ((string name, _) in dataset.Received.Where(pair => !pair.Value.IsOverridden))
            draft.SetProperty(id, name, null);
        foreach ((string name, ReceivedValue value) in received.Where(pair => !pair.Value.IsOverridden))
            draft.SetProperty(id, name, value.Value);
        draft.PutText(catalog[id] with { Received = received });
    }

    /// <summary>Records that the partial has had all of its stream up to an offset in the volume.</summary>
    internal void NoteProgress(DatasetId partialId, long offsetBytes)
    {
        Dataset partial = Partial(partialId);
        ResumePoint point = partial.Receipt!.Point;
        if (offsetBytes > point.OffsetBytes)
        {
            Receipt receipt = partial.Receipt with { Point = point with { OffsetBytes = offsetBytes } };
            catalog.Put(partial with { Receipt = receipt });
        }
    }

    private static VolumeShape ShapeOf(StreamPart part) =>
        part.Shape ?? throw new PoolException(PoolError.Invalid, "the stream is of a filesystem, not a volume");

    private Dataset Partial(DatasetId id) => catalog.Find(id) is { Receipt: not null } partial
        ? partial
        : throw new PoolException(PoolError.NotFound, "the destination has been destroyed");
}
