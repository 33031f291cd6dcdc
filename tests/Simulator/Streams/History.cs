using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Streams;

/// <summary>
/// Changes volumes one step at a time, copies as well as originals, and knows what each and its snapshots must hold.
/// </summary>
internal sealed class History(Machine machine, Pool pool)
{
    private const int VolumesMax = 5;
    private const int SnapshotsMax = 14;

    private readonly Random _random = machine.Random;
    private readonly Dictionary<DatasetId, Contents> _volumes = [];
    private readonly Dictionary<ulong, Contents> _snapshots = [];
    private int _names;

    public Pool Pool { get; set; } = pool;

    public DatasetTree Tree => Pool.Datasets();

    /// <summary>Those that are whole.</summary>
    public DatasetInfo[] Volumes => [.. Tree.Where(dataset => _volumes.ContainsKey(dataset.Id))];

    public DatasetInfo[] Snapshots => [.. Tree.Where(dataset => dataset.Kind == DatasetKind.Snapshot)];

    public string NewName() => $"n{++_names}";

    /// <summary>Notes that a volume has become a copy of a snapshot.</summary>
    public void TakeCopy(DatasetId volume, ulong guid) => _volumes[volume] = _snapshots[guid];

    public void Verify(DatasetInfo dataset) =>
        (dataset.Kind == DatasetKind.Snapshot ? _snapshots[dataset.Guid] : _volumes[dataset.Id])
            .RequireIn(machine, Pool.Volume(dataset.Id), dataset.Name);

    /// <summary>Works on a volume, most often takes a snapshot of it, and leaves all of that durable.</summary>
    public void Advance()
    {
        if (Volumes.Length > VolumesMax)
            DestroyWithSnapshots(_random.OneOf<DatasetInfo>(Volumes));
        if (Volumes.Length == 0 || _random.OneIn(20))
            Create();
        DatasetId id = (_random.OneIn(2) ? Volumes[0] : _random.OneOf<DatasetInfo>(Volumes)).Id;
        for (int steps = _random.Scale(12); steps > 0; steps--)
            Change(id);
        if (!_random.OneIn(6))
            Snapshot(id);
        while (Snapshots.Length > 0 && _random.OneIn(Snapshots.Length > SnapshotsMax ? 1 : 2) && !_random.OneIn(8))
            Rearrange(_random.OneOf<DatasetInfo>(Snapshots));
        new ClientRequest(machine, VolumeOperation.Flush, range: default).Await(Pool.Volume(id));
    }

    /// <summary>Returns false if the catalog does not allow it.</summary>
    public bool TryEdit(Action<CatalogDraft> edit)
    {
        try
        {
            machine.Await(Pool.EditAsync(edit));
            return true;
        }
        catch (PoolException refusal) when (refusal.Error is PoolError.Invalid or PoolError.Exists)
        {
            return false;
        }
    }

    private void Create()
    {
        var shape = new VolumeShape(NewSize(), _random.OneOf(512, 4096, 16384, 16384, 131072), SectorBytes: 512);
        (string name, DatasetId id) = (NewName(), default);
        machine.Await(Pool.EditAsync(draft => id = draft.CreateVolume(DatasetId.Root, name, shape)));
        _volumes[id] = Contents.Blank(shape.SizeBytes);
        Write(id, 0, (int)Math.Min(shape.SizeBytes, 420 * Page.Bytes));
    }

    private void Change(DatasetId id)
    {
        long sizeBytes = _volumes[id].SizeBytes;
        (long offset, int length) = NewRange(sizeBytes);
        switch (_random.Next(12))
        {
            case 0:
                Discard(id, offset, offset + length);
                break;
            case 1:
                (long other, int otherLength) = NewRange(sizeBytes);
                Discard(id, Math.Min(offset, other), Math.Max(offset + length, other + otherLength));
                break;
            case 2:
                Discard(id, _random.OneOf(0, offset), sizeBytes);
                break;
            case 3:
                Resize(id, NewSize());
                if (_random.OneIn(2))
                    Resize(id, _random.OneOf(sizeBytes, NewSize()));
                break;
            case 4:
                string compression = _random.OneOf("off", "lz4", "zstd");
                DatasetId holder = _random.OneOf(id, DatasetId.Root);
                machine.Await(Pool.EditAsync(draft => draft.SetProperty(holder, "compression", compression)));
                break;
            case 5 or 6:
                machine.Await(Pool.SyncAsync());
                break;
            case 7:
                offset = Math.Min(offset, _random.Next(100) * Page.Bytes);
                Write(id, offset, (int)Math.Min(sizeBytes - offset, 320 * Page.Bytes));
                break;
            default:
                Write(id, offset, length);
                break;
        }
    }

    private void Rearrange(DatasetInfo snapshot)
    {
        (DatasetId parent, string name, DatasetId clone) = (snapshot.Parent!.Value, NewName(), default);
        switch (_random.Next(8))
        {
            case 0:
                if (TryEdit(draft => clone = draft.Clone(snapshot.Id, DatasetId.Root, name)))
                    TakeCopy(clone, snapshot.Guid);
                break;
            case 1:
                TryEdit(draft => draft.Promote(parent));
                break;
            case 2:
                if (TryEdit(draft => draft.Rollback(snapshot.Id)))
                    TakeCopy(parent, snapshot.Guid);
                break;
            case 3:
                TryEdit(draft => draft.DestroyWhenFree(snapshot.Id));
                break;
            default:
                if (!_random.OneIn(3) && Tree.BookmarksOf(parent).Count() < 4)
                    TryEdit(draft => draft.Bookmark(snapshot.Id, name));
                TryEdit(draft => draft.Destroy([snapshot.Id]));
                break;
        }
    }

    private void DestroyWithSnapshots(DatasetInfo volume)
    {
        DatasetId[] ids = [volume.Id, .. Tree.SnapshotsOf(volume.Id).Select(snapshot => snapshot.Id)];
        TryEdit(draft => draft.Destroy(ids));
    }

    private void Snapshot(DatasetId id)
    {
        (string name, DatasetId snapshot) = (NewName(), default);
        machine.Await(Pool.EditAsync(draft => snapshot = draft.Snapshot(id, name)));
        _snapshots[Tree[snapshot].Guid] = _volumes[id];
    }

    private void Resize(DatasetId id, long sizeBytes)
    {
        if (TryEdit(draft => draft.Resize(id, sizeBytes)))
            _volumes[id] = _volumes[id].Resize(sizeBytes);
    }

    private void Write(DatasetId id, long offset, int length)
    {
        var write = new ClientRequest(machine, VolumeOperation.Write, offset, length, forceUnitAccess: false);
        int noisyBytes = _random.OneOf(8, 8, 200, 512), zerosOdds = _random.OneOf(0, 0, 3);
        var noise = new Random(_random.Next());
        write.Buffer.Span.Clear();
        for (int page = 0; page < length; page += Page.Bytes)
        {
            int end = _random.OneIn(zerosOdds) ? page : Math.Min(length, page + Page.Bytes);
            for (int sector = page; sector < end; sector += 512)
                noise.NextBytes(write.Buffer.Span.Slice(sector, noisyBytes));
        }
        _volumes[id] = _volumes[id].Write(offset, write.Buffer.Span);
        write.Await(Pool.Volume(id));
    }

    private void Discard(DatasetId id, long offset, long end)
    {
        VolumeOperation operation = _random.OneOf(VolumeOperation.Discard, VolumeOperation.WriteZeroes);
        new ClientRequest(machine, operation, offset, end - offset, forceUnitAccess: false).Await(Pool.Volume(id));
        _volumes[id] = _volumes[id].Clear(offset, end);
    }

    private long NewSize()
    {
        (long offset, int length) = _random.OneOf<(long, int)>(Contents.WindowsWithin(long.MaxValue));
        long sizeBytes = offset + _random.Next(1, length / Page.Bytes + 1) * Page.Bytes;
        return _random.OneIn(4) ? sizeBytes + 512 * _random.Next(1, 8) : sizeBytes;
    }

    private (long Offset, int Length) NewRange(long sizeBytes)
    {
        (long offset, int length) = _random.OneOf<(long, int)>(Contents.WindowsWithin(sizeBytes));
        int unit = _random.OneIn(5) ? 512 : Page.Bytes;
        int start = _random.Next((length + unit - 1) / unit) * unit;
        return (offset + start, Math.Min(length - start, _random.Scale(300) * unit));
    }
}
