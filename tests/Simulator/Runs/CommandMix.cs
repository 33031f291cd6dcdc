using Uzvol.Engine;
using Uzvol.Engine.Maps;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

/// <summary>Draws commands that the pool has no cause to refuse, other than space.</summary>
internal sealed class CommandMix(Stage stage, Random random, bool fillsPool)
{
    private const int VolumesMax = 4;
    private const int FilesystemsMax = 3;
    private const int SnapshotsMax = 10;

    private readonly PoolModel _model = stage.Client.Model;
    private readonly Commands _commands = stage.Commands;
    private readonly bool _takesSnapshots = !random.OneIn(4);

    private List<DatasetModel> Volumes => _model.OfKind(DatasetKind.Volume);

    private List<DatasetModel> Filesystems => _model.OfKind(DatasetKind.Filesystem);

    private List<DatasetModel> Snapshots => _model.OfKind(DatasetKind.Snapshot);

    /// <summary>Snapshots of volumes whose contents are known.</summary>
    private List<DatasetModel> Sources => Snapshots.FindAll(snapshot => snapshot.Content is { TakenTime: null });

    public void BeginOne()
    {
        while (!(Volumes.Count == 0 ? TryCreateVolume() : TryAny()))
            continue;
    }

    public void BeginTune(DatasetModel head) => _commands.Tune(
        head,
        random.OneOf(null, "lz4", "zstd-1", "zstd", stage.Client.WritesZeros ? "on" : "off"),
        random.OneOf(null, "all", "metadata", "none"),
        random.OneOf(null, "on"));

    private bool TryAny() => random.OneOf<Func<bool>>(
        TryCreateVolume, TryCreateVolume, TryCreateFilesystem, TrySnapshot, TrySnapshot, TrySnapshot, TrySnapshot,
        TryClone, TryClone, TryRollback, TryPromote, TryRename, TryDestroy, TryDestroySnapshots, TryDestroySnapshots,
        TryHoldOrRelease, TryResize, TryResize, TrySet, TrySetQuota, TryTune, TryTune, Sync)();

    private DatasetModel? Pick(List<DatasetModel> choices) =>
        choices.Count > 0 ? choices[random.Next(choices.Count)] : null;

    private static bool With(DatasetModel? dataset, Action<DatasetModel> begin)
    {
        if (dataset is not null)
            begin(dataset);
        return dataset is not null;
    }

    private bool Sync()
    {
        stage.Client.Sync();
        return true;
    }

    private bool TryCreateVolume() =>
        Volumes.Count < VolumesMax && With(Pick(Filesystems), parent => _commands.CreateVolume(parent, NewVolume()));

    private bool TryCreateFilesystem() =>
        Filesystems.Count < FilesystemsMax && With(Pick(Filesystems), _commands.CreateFilesystem);

    private bool TrySnapshot() => _takesSnapshots && Snapshots.Count < SnapshotsMax && With(
        Pick(random.OneIn(4) ? Filesystems : Volumes),
        top => _commands.Snapshot([.. _model.All.Where(head => !head.IsSnapshot && head.IsWithin(top))]));

    private bool TryClone() => Volumes.Count <= VolumesMax && With(
        Pick(Sources), snapshot => _commands.Clone(snapshot, Pick(Filesystems)!, isThick: random.OneIn(4)));

    private bool TryRollback()
    {
        if (Pick(Sources) is not { IsDeferred: false } snapshot)
            return false;
        List<DatasetModel> doomed = _model.WithDependents(snapshot.Head.Snapshots.TakeWhile(s => s != snapshot));
        return IsFree(doomed) && With(snapshot, _ => _commands.Rollback(snapshot, doomed));
    }

    private bool TryPromote() => With(Pick(Volumes.FindAll(volume => volume.Origin is not null)), _commands.Promote);

    private bool TryRename() => With(Pick([.. _model.All.Skip(1)]), dataset => _commands.Rename(
        dataset, dataset.IsSnapshot ? dataset.Head : Pick(Filesystems.FindAll(other => !other.IsWithin(dataset)))!));

    private bool TryDestroy() => TryDestroy([Pick([.. Volumes, .. Filesystems.Skip(1)])!]);

    private bool TryDestroySnapshots() => random.OneIn(4)
        ? With(Pick(Snapshots), _commands.DestroyWhenFree)
        : TryDestroy(Snapshots.FindAll(_ => random.OneIn(3)));

    private bool TryDestroy(List<DatasetModel> chosen)
    {
        List<DatasetModel> doomed = _model.WithDependents(chosen);
        return IsFree(doomed) && With(doomed.FirstOrDefault(), _ => _commands.Destroy(doomed));
    }

    private static bool IsFree(List<DatasetModel> datasets) => datasets.TrueForAll(dataset => dataset.Holds.Count == 0);

    private bool TryHoldOrRelease() =>
        With(Pick(Snapshots.FindAll(held => held.Holds.Count > 0)), held => _commands.Release(held, held.Holds.Min!))
        || With(Pick(Snapshots), _commands.Hold);

    private bool TryResize() => With(Pick(Volumes), volume =>
    {
        Sectors window = volume.Content!.Extent[random.Next(volume.Content.Extent.Count)];
        bool cuts = window.Count >= Sectors.PerPage && random.OneIn(2);
        _commands.Resize(volume, cuts ? WholePagesWithin(window) : volume.Content.Extent[^1].End);
    });

    private long WholePagesWithin(Sectors window) => window.Count < Sectors.PerPage
        ? window.End
        : window.First + Sectors.PerPage * random.NextInt64(1, window.Count / Sectors.PerPage + 1);

    private bool TrySet() => With(Pick(Volumes), volume =>
        _commands.Set(volume, NewSync(), volume.Content!.IsThick ^ random.OneIn(3), random.Scale(9000)));

    private bool TrySetQuota() => With(Pick(Filesystems), filesystem =>
        _commands.SetQuota(filesystem, random.OneIn(2) ? 0 : random.Next(30, 600) * 4096L));

    private bool TryTune() => With(Pick([.. Volumes, .. Filesystems]), BeginTune);

    private string NewSync() => random.OneOf("standard", "standard", "standard", "standard", "always", "disabled");

    private VolumeModel NewVolume()
    {
        int pages = random.Scale(fillsPool ? (int)stage.Geometry.DataSize.Pages : 100);
        if (fillsPool && random.OneIn(2))
            pages = (int)stage.Geometry.DataSize.Pages / random.Next(2, 5);
        long sectors = (long)pages * Sectors.PerPage - (random.OneIn(4) ? random.Next(Sectors.PerPage) : 0);
        List<Sectors> windows = [new(0, sectors)];

        // A huge one, with windows astride the edges of nodes at each level.
        bool isHuge = random.OneIn(3);
        for (int level = 1, levels = random.Next(2, MapShape.HeightMax); isHuge && level <= levels; level++)
        {
            long edge = MapShape.EntrySpan(level) * random.Next(1, 6);
            if ((edge - 8) * Sectors.PerPage < sectors || (edge + 8) > VolumeShape.SizeBytesMax >> 12)
                continue;
            sectors = (edge + random.Scale(8)) * Sectors.PerPage;
            windows.Add(new((edge - random.Scale(8)) * Sectors.PerPage, sectors));
        }
        if (random.OneIn(4))
            sectors = WholePagesWithin(windows[random.Next(windows.Count)]);
        var shape = new VolumeShape(sectors * Sectors.Bytes, 512 << random.Next(9), Sectors.Bytes);
        return new(shape, windows) { IsThick = !isHuge && random.OneIn(2), Sync = NewSync() };
    }
}
