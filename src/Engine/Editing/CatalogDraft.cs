// Each step checks what the catalog needs to stay sound, and says little: callers know more of what the user meant.
using System.Diagnostics.CodeAnalysis;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Editing;

/// <summary>
/// The changes of one command, which take effect together or not at all. A name is the last part alone. A step that is
/// refused throws <see cref="PoolException"/>.
/// </summary>
internal sealed class CatalogDraft(Catalog original, Txg txg, DateTimeOffset now, Func<ulong> nextGuid)
{
    private readonly IndexedCatalog _catalog = new(original.Copy());
    private readonly HashSet<DatasetId> _snapshotted = [];
    private readonly HashSet<(DatasetId, string)> _assigned = [];

    /// <summary>The properties that have been set or removed, volsize included, even to what they were.</summary>
    public IReadOnlySet<(DatasetId Id, string Property)> Assigned => _assigned;

    /// <summary>The steps of a receive.</summary>
    public Reception Reception => new(this, _catalog);

    /// <summary>The volume whose size has changed. There can be only one.</summary>
    internal DatasetId? Resized { get; private set; }

    internal VolumeImage? ImageBeforeResize { get; private set; }

    public DatasetId CreateFilesystem(DatasetId parent, string name) =>
        Add(DatasetKind.Filesystem, parent, name).Id;

    public DatasetId CreateVolume(DatasetId parent, string name, VolumeShape shape)
    {
        Dataset volume = Add(DatasetKind.Volume, parent, name);
        _catalog.Put(volume with { Image = Blank(shape, key: volume.Id) });
        return volume.Id;
    }

    /// <summary>It has every change that was acknowledged before the command began.</summary>
    public DatasetId Snapshot(DatasetId id, string name)
    {
        Dataset head = Head(id);
        Require(_snapshotted.Add(id) && id != Resized, "multiple snapshots of same fs not allowed");
        Require(_catalog.PartialOf(id) is not { Receipt.HasMadeTarget: true }, "dataset is only partly received");
        Dataset snapshot = Add(DatasetKind.Snapshot, id, name);
        Require(_catalog.Find(head.Previous)?.CreateTxg != txg, "its origin is too new");
        _catalog.Put(snapshot with
        {
            Previous = head.Previous,
            Image = head.Image is null ? null : head.Image with { Key = null },
        });
        _catalog.Put(head with
        {
            Previous = snapshot.Id,
            Image = head.Image is null ? null : head.Image with { Base = snapshot.Id, Dead = DeadSpace.None },
        });
        return snapshot.Id;
    }

    /// <param name="source">A snapshot, or another bookmark.</param>
    /// <param name="name">It goes on the source's dataset.</param>
    public DatasetId Bookmark(DatasetId source, string name)
    {
        Dataset marked = _catalog.Require(source) is { IsHead: false } found ? found : SnapshotWith(source);
        Dataset bookmark = Add(DatasetKind.Bookmark, marked.Parent!.Value, name);
        _catalog.Put(bookmark with { Guid = marked.Guid, Creation = marked.Creation, CreateTxg = marked.CreateTxg });
        return bookmark.Id;
    }

    public DatasetId Clone(DatasetId snapshot, DatasetId parent, string name)
    {
        Dataset origin = SnapshotWith(snapshot);
        Dataset clone = Add(origin.Image is null ? DatasetKind.Filesystem : DatasetKind.Volume, parent, name);
        _catalog.Put(clone with { Previous = snapshot, Image = Branch(origin, key: clone.Id) });
        return clone.Id;
    }

    /// <summary>Takes a dataset back to its newest snapshot, in size too.</summary>
    public void Rollback(DatasetId snapshot)
    {
        Dataset target = SnapshotWith(snapshot), head = _catalog[target.Parent!.Value];
        Require(
            head.Previous == snapshot && _catalog.BookmarksOf(head.Id).All(mark => mark.CreateTxg <= target.CreateTxg),
            "more recent snapshots or bookmarks exist");
        Require(head.Id != Resized, "it is being resized");
        if (head.Image is null)
            return;
        _catalog.Abandon(head);
        _catalog.Put(head with { Image = Branch(target, key: _catalog.TakeId()) });
    }

    /// <summary>Hands a clone its origin, and the snapshots and bookmarks before that.</summary>
    public void Promote(DatasetId id)
    {
        Dataset? origin = _catalog.OriginOf(Head(id));
        Require(origin is not null, "not a cloned filesystem");
        for (Dataset? moved = origin; moved?.Parent == origin.Parent; moved = _catalog.Find(moved.Previous))
        {
            if (_catalog.IsTaken(id, '@', moved!.Name))
                throw new PoolException(PoolError.Exists, $"conflicting snapshot name '{moved.Name}' from parent");
            _catalog.Put(moved with { Parent = id });
        }
        foreach (Dataset mark in _catalog.BookmarksOf(origin.Parent!.Value).Where(b => b.CreateTxg <= origin.CreateTxg))
        {
            if (_catalog.IsTaken(id, '#', mark.Name))
                throw new PoolException(PoolError.Exists, $"conflicting bookmark name '{mark.Name}' from parent");
            _catalog.Put(mark with { Parent = id });
        }
    }

    /// <summary>A snapshot keeps its parent.</summary>
    public void Rename(DatasetId id, DatasetId parent, string name)
    {
        Dataset dataset = _catalog.Require(id);
        Require(id != DatasetId.Root, "operation does not apply to pools");
        Require(dataset.IsHead || parent == dataset.Parent, "snapshots must be part of same dataset");
        RequirePlace(dataset.Kind, parent, name);
        Require(
            _catalog.PathUpFrom(_catalog[parent]).All(above => above.Id != id),
            "new dataset name cannot be a descendant of current dataset name");
        _catalog.Put(dataset with { Parent = parent, Name = name });
    }

    /// <summary>
    /// The set must include the children, snapshots and clones of all that is in it. Their bookmarks, and receives into
    /// them, go unasked.
    /// </summary>
    public void Destroy(IEnumerable<DatasetId> ids) => new Destruction(_catalog).Destroy([.. ids]);

    /// <summary>Destroys a snapshot now, or else with its last hold or clone.</summary>
    public void DestroyWhenFree(DatasetId snapshot)
    {
        _catalog.Put(SnapshotWith(snapshot) with { IsDeferred = true });
        new Destruction(_catalog).DestroyIfDue(snapshot);
    }

    public void Hold(DatasetId snapshot, string tag)
    {
        Dataset held = SnapshotWith(snapshot);
        if (held.Holds.ContainsKey(tag))
            throw new PoolException(PoolError.Exists, "tag already exists on this dataset");
        PutText(held with { Holds = new Dictionary<string, DateTimeOffset>(held.Holds) { [tag] = now } });
    }

    public void Release(DatasetId snapshot, string tag)
    {
        Dataset held = SnapshotWith(snapshot);
        if (!held.Holds.ContainsKey(tag))
            throw new PoolException(PoolError.NotFound, "no such tag on this dataset");
        _catalog.Put(held with { Holds = held.Holds.Where(hold => hold.Key != tag).ToDictionary() });
        new Destruction(_catalog).DestroyIfDue(snapshot);
    }

    /// <summary>Null removes it. <see cref="VolumeSettings"/> has those that the engine acts on.</summary>
    public void SetProperty(DatasetId id, string name, string? value)
    {
        Dataset dataset = _catalog.Require(id);
        Dictionary<string, string> properties = new(dataset.Properties);
        if (value is null)
            properties.Remove(name);
        else
            properties[name] = value;
        _assigned.Add((id, name));
        PutText(dataset with { Properties = properties, Received = WithOverride(dataset, name, isOverridden: true) });
    }

    /// <summary>Gives a property the value that was received, or else none.</summary>
    public void RevertProperty(DatasetId id, string name)
    {
        bool wasReceived = _catalog.Require(id).Received.TryGetValue(name, out ReceivedValue received);
        SetProperty(id, name, wasReceived ? received.Value : null);
        _catalog.Put(_catalog[id] with { Received = WithOverride(_catalog[id], name, isOverridden: false) });
    }

    public void SetReservation(DatasetId id, Reservation reservation)
    {
        Require(reservation.IsLegal, "invalid reservation");
        _catalog.Put(OfKind(id, DatasetKind.Volume) with { Reservation = reservation });
    }

    /// <summary>0 removes it.</summary>
    public void SetQuota(DatasetId id, long bytes)
    {
        Require(bytes >= 0, "invalid quota");
        _catalog.Put(OfKind(id, DatasetKind.Filesystem) with { QuotaBytes = bytes });
    }

    /// <summary>What is cut off is discarded, and what is added reads as zeros.</summary>
    public void Resize(DatasetId id, long sizeBytes)
    {
        Dataset volume = OfKind(id, DatasetKind.Volume);
        VolumeImage image = volume.Image!;
        VolumeShape shape = image.Shape with { SizeBytes = sizeBytes };
        _assigned.Add((id, "volsize"));
        if (shape == image.Shape)
            return;
        Require(shape.IsLegal, "invalid size");
        Require(Resized is null && _catalog.Find(volume.Previous)?.CreateTxg != txg, "it must be resized by itself");

        // The rest of a page would keep its data, and show it if the volume grew again.
        Require(
            sizeBytes > image.Shape.SizeBytes || sizeBytes % Page.Bytes == 0,
            "a volume can shrink only to a multiple of 4K");
        long mapPages = Math.Max(image.MapPages, Page.CountToHold(sizeBytes));

        // The editor puts the levels that are new above the old top.
        MapRoot root = image.Root with { Height = new MapShape(mapPages, image.Root.Height).Height };
        _catalog.Put(volume with { Image = image with { Shape = shape, MapPages = mapPages, Root = root } });
        (Resized, ImageBeforeResize) = (id, image);
    }

    internal Catalog Finish()
    {
        Catalog catalog = _catalog.Finish();
        Require(CatalogRules.HoldFor(catalog), "datasets would be nested too deeply");
        Require(Resized is null || catalog.Find(Resized) is not null, "it is being resized");
        return catalog;
    }

    internal static void Require([DoesNotReturnIf(false)] bool condition, string reason)
    {
        if (!condition)
            throw new PoolException(PoolError.Invalid, reason);
    }

    internal static void RequireName(string name) =>
        Require(name.Length is > 0 and <= byte.MaxValue && !name.AsSpan().ContainsAny("/@#%"), "invalid name");

    internal static VolumeImage Blank(VolumeShape shape, DatasetId key)
    {
        Require(shape.IsLegal, "invalid size, block size or sector size");
        long pages = Page.CountToHold(shape.SizeBytes);
        return new(shape, new(default, new MapShape(pages).Height), pages) { Key = key };
    }

    internal static VolumeImage? Branch(Dataset snapshot, DatasetId key) =>
        snapshot.Image is null ? null : snapshot.Image with { Key = key, Base = snapshot.Id, Dead = DeadSpace.None };

    /// <summary>A dataset that is in no catalog yet.</summary>
    internal Dataset New(DatasetKind kind, DatasetId parent, string name) => new()
    {
        Id = _catalog.TakeId(),
        Kind = kind,
        Parent = parent,
        Name = name,
        Guid = nextGuid(),
        Creation = now,
        CreateTxg = txg,
    };

    internal void PutText(Dataset dataset)
    {
        Require(
            DatasetRecord.TextBytes(dataset) + byte.MaxValue <= DatasetRecord.TextBytesMax,
            $"its properties and holds would come to over {DatasetRecord.TextBytesMax / 1024}K");
        _catalog.Put(dataset);
    }

    private static IReadOnlyDictionary<string, ReceivedValue> WithOverride(
        Dataset dataset, string name, bool isOverridden) =>
        dataset.Received.TryGetValue(name, out ReceivedValue old)
            ? new Dictionary<string, ReceivedValue>(dataset.Received) { [name] = new(old.Value, isOverridden) }
            : dataset.Received;

    private Dataset OfKind(DatasetId id, DatasetKind kind)
    {
        Require(_catalog.Require(id).Kind == kind, "operation not applicable to datasets of this type");
        return _catalog[id];
    }

    private Dataset SnapshotWith(DatasetId id) => OfKind(id, DatasetKind.Snapshot);

    private Dataset Head(DatasetId id) =>
        _catalog.Require(id) is { IsHead: true } head ? head : OfKind(id, DatasetKind.Volume);

    private void RequirePlace(DatasetKind kind, DatasetId parent, string name)
    {
        bool isHead = kind is DatasetKind.Filesystem or DatasetKind.Volume;
        Require(!isHead || _catalog.Require(parent).Kind == DatasetKind.Filesystem, "parent is not a filesystem");
        RequireName(name);
        if (_catalog.IsTaken(parent, Dataset.SeparatorOf(kind), name))
            throw new PoolException(PoolError.Exists, "dataset already exists");
    }

    private Dataset Add(DatasetKind kind, DatasetId parent, string name)
    {
        RequirePlace(kind, parent, name);
        Dataset dataset = New(kind, parent, name);
        _catalog.Put(dataset);
        return dataset;
    }
}
