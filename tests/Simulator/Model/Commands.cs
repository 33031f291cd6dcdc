using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Trimming;

namespace Uzvol.Simulator.Model;

/// <summary>A change of datasets: what is asked of the pool, and what it does to the model if it takes hold.</summary>
internal sealed record Command(string Name, Action<CatalogDraft> Edit, Action Apply)
{
    /// <summary>Takes back what was done to the model when the command began.</summary>
    public Action? Abandon { get; init; }

    public bool WorksOnFullPool { get; init; }
}

/// <summary>Begins commands, one at a time.</summary>
internal sealed class Commands(Client client)
{
    private readonly PoolModel _model = client.Model;
    private int _namesMade;

    public void CreateFilesystem(DatasetModel parent)
    {
        var made = new DatasetModel(DatasetKind.Filesystem, parent, NewName());
        client.Begin(new("create", draft => draft.CreateFilesystem(Id(parent), made.LastName), () => _model.Add(made)));
    }

    public void CreateVolume(DatasetModel parent, VolumeModel content) =>
        AddVolume("create", parent, content, origin: null, (draft, name) =>
            draft.CreateVolume(Id(parent), name, content.Shape));

    public void Clone(DatasetModel snapshot, DatasetModel parent, bool isThick)
    {
        VolumeModel content = snapshot.Content!.Copy();
        content.IsThick = isThick;
        AddVolume("clone", parent, content, snapshot, (draft, name) => draft.Clone(Id(snapshot), Id(parent), name));
    }

    public void Snapshot(IReadOnlyList<DatasetModel> heads)
    {
        (string name, long start) = (NewName(), client.Tick());
        foreach (DatasetModel head in heads)
            head.Content?.MayShare = true;
        client.Begin(new("snapshot", Edit, Apply));

        void Edit(CatalogDraft draft)
        {
            foreach (DatasetModel head in heads)
                draft.Snapshot(Id(head), name);
        }

        void Apply()
        {
            foreach (DatasetModel head in heads)
            {
                head.Previous =
                    new(DatasetKind.Snapshot, head, name) { Previous = head.Previous, Content = head.Content?.Copy() };
                head.Previous.Content?.TakenTime = start;
                _model.Add(head.Previous);
            }
        }
    }

    /// <summary>The later snapshots go too, with all that depends on them.</summary>
    public void Rollback(DatasetModel snapshot, IReadOnlyList<DatasetModel> doomed)
    {
        (DatasetModel head, VolumeModel content) = (snapshot.Head, snapshot.Content!.Copy());
        VolumeModel old = head.Content!;
        (content.IsThick, content.Sync) = (old.IsThick, old.Sync);
        client.Begin(new("rollback", Edit, Apply)
        {
            Abandon = Doom([head, .. doomed]),
            WorksOnFullPool = !old.IsThick || (content.Shape == old.Shape && content.Height == old.Height),
        });

        void Edit(CatalogDraft draft)
        {
            draft.Destroy(doomed.Select(Id));
            draft.Rollback(Id(snapshot));
        }

        void Apply()
        {
            _model.Remove(doomed);
            head.Content = content;
        }
    }

    public void Promote(DatasetModel clone) => client.Begin(new("promote", draft => draft.Promote(Id(clone)), () =>
    {
        DatasetModel origin = clone.Origin!, owner = origin.Head;
        foreach (DatasetModel moved in origin.Ancestry.Prepend(origin).TakeWhile(older => older.Parent == owner))
            moved.Parent = clone;
    }));

    public void Rename(DatasetModel dataset, DatasetModel parent)
    {
        string name = NewName();
        client.Begin(new(
            "rename",
            draft => draft.Rename(Id(dataset), Id(parent), name),
            () => (dataset.Parent, dataset.LastName) = (parent, name)));
    }

    public void Destroy(IReadOnlyList<DatasetModel> doomed) => client.Begin(
        new("destroy", draft => draft.Destroy(doomed.Select(Id)), () => _model.Remove(doomed))
        {
            Abandon = Doom(doomed),
            WorksOnFullPool = true,
        });

    public void DestroyWhenFree(DatasetModel snapshot) => client.Begin(
        new("destroy -d", draft => draft.DestroyWhenFree(Id(snapshot)), () => snapshot.IsDeferred = true)
        {
            Abandon = Doom([snapshot]),
            WorksOnFullPool = true,
        });

    public void Hold(DatasetModel snapshot)
    {
        string tag = NewName();
        client.Begin(new("hold", draft => draft.Hold(Id(snapshot), tag), () => snapshot.Holds.Add(tag)));
    }

    public void Release(DatasetModel snapshot, string tag) => client.Begin(
        new("release", draft => draft.Release(Id(snapshot), tag), () => snapshot.Holds.Remove(tag))
        {
            WorksOnFullPool = true,
        });

    public void SetQuota(DatasetModel filesystem, long bytes) =>
        client.Begin(new("quota", draft => draft.SetQuota(Id(filesystem), bytes), () => filesystem.QuotaBytes = bytes));

    public void Resize(DatasetModel volume, long sectors)
    {
        (VolumeModel content, var shrinking) = (volume.Content!, new Change(client.Tick()));
        bool shrinks = sectors * Sectors.Bytes < content.Shape.SizeBytes;
        if (shrinks)
        {
            content.Shrinkings.Add((shrinking, sectors));
            content.ZeroFrom(sectors, new(shrinking.Start));
        }
        client.Begin(new("resize", draft => draft.Resize(Id(volume), sectors * Sectors.Bytes), Apply)
        {
            Abandon = () => shrinking.End = client.Tick(),
        });

        void Apply()
        {
            shrinking.End = client.Tick();
            content.Resize(sectors * Sectors.Bytes);
            if (shrinks)
                content.ZeroFrom(sectors, new(shrinking.End) { End = shrinking.End, IsForced = true });
        }
    }

    /// <summary>A long note makes the catalog grow, and a short one makes it shrink.</summary>
    public void Set(DatasetModel volume, string sync, bool isThick, int noteLength)
    {
        VolumeModel content = volume.Content!;
        (string? oldSync, bool wasThick) = (content.Sync, content.IsThick);
        Settle(sync: null, isThick && wasThick);
        client.Begin(new("set", Edit, () => Settle(sync, isThick)) { Abandon = () => Settle(oldSync, wasThick) });

        void Edit(CatalogDraft draft)
        {
            Configure(draft, Id(volume), sync, isThick);
            draft.SetProperty(Id(volume), "test:note", new('n', noteLength));
        }

        void Settle(string? sync, bool isThick) =>
            (content.Sync, content.IsThick, content.SettingsTime) = (sync, isThick, client.Tick());
    }

    /// <summary>Sets properties that change no result, on a dataset and so for what is below it.</summary>
    public void Tune(DatasetModel head, string? compression, string? primaryCache, string? autoTrim) =>
        client.Begin(new(
            "tune",
            draft =>
            {
                draft.SetProperty(Id(head), "compression", compression);
                draft.SetProperty(Id(head), "primarycache", primaryCache);
                draft.SetProperty(DatasetId.Root, Trimmer.AutoProperty, autoTrim);
            },
            () => { }));

    private static void Configure(CatalogDraft draft, DatasetId id, string? sync, bool isThick)
    {
        draft.SetReservation(id, isThick ? Reservation.Auto : Reservation.None);
        draft.SetProperty(id, "sync", sync);
    }

    // Returns what undoes it.
    private static Action Doom(IReadOnlyList<DatasetModel> datasets)
    {
        foreach (DatasetModel dataset in datasets)
            dataset.Content?.MayBeGone = true;
        return () =>
        {
            foreach (DatasetModel dataset in datasets)
                dataset.Content?.MayBeGone = dataset.IsDeferred;
        };
    }

    private void AddVolume(
        string verb,
        DatasetModel parent,
        VolumeModel content,
        DatasetModel? origin,
        Func<CatalogDraft, string, DatasetId> make)
    {
        var made = new DatasetModel(DatasetKind.Volume, parent, NewName()) { Content = content, Previous = origin };
        client.Begin(new(
            verb,
            draft => Configure(draft, make(draft, made.LastName), content.Sync, content.IsThick),
            () => _model.Add(made)));
    }

    private string NewName() => $"d{_namesMade++}";

    private DatasetId Id(DatasetModel dataset) => client.Pool.Datasets().Find(dataset.Name)!.Id;
}
