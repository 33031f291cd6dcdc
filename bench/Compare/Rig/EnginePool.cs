using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Params;
using Uzvol.Server.Datasets;
using Uzvol.Server.Hosting;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;

namespace Uzvol.Compare.Rig;

/// <summary>
/// A pool in this process, on a fully written file, with the server's default parameters. Its volumes cache no data
/// unless they are told to.
/// </summary>
internal sealed class EnginePool : IDisposable
{
    private readonly Stack<IDisposable> _parts = new();
    private readonly LinuxPlatform _platform;
    private readonly Pool _pool;

    /// <summary>A map cache of 0 bytes is the default one.</summary>
    public EnginePool(string folder, long poolBytes, long mapCacheBytes = 0)
    {
        try
        {
            string path = Own(new Scratch(folder))["pool"];
            Fio.CreateFile(path, poolBytes);
            var parameters = new ParameterSet();
            if (!parameters.RunDir.TrySet(Own(Scratch.InMemory())[""])
                || !parameters.ArcMetaLimitBytes.TrySet($"{mapCacheBytes}"))
            {
                throw new BenchException($"the engine refuses a map cache of {mapCacheBytes} bytes");
            }

            _platform = Own(new LinuxPlatform(parameters, Own(new StderrLog())));
            StorageEngine engine = Own(new StorageEngine(_platform, new EngineTuning(parameters)));
            _pool = engine.CreatePoolAsync("bench", Own(FileDisk.Open(path))).GetAwaiter().GetResult();
            Edit(draft => draft.SetProperty(DatasetId.Root, DatasetProperties.PrimaryCache.Name, "metadata"));
        }
        catch
        {
            Release();
            throw;
        }
    }

    public long DiskWrittenBytes => _pool.Describe().Disks.Sum(vdev => vdev.WrittenBytes);

    /// <summary>Writes all of the volume.</summary>
    public Volume CreateVolume(string name, long bytes)
    {
        Volume volume = CreateEmptyVolume(name, bytes, DatasetProperties.BlockBytesDefault);
        Transfer(volume, Work.SequentialWrite, bytes);
        return volume;
    }

    public Volume CreateEmptyVolume(string name, long bytes, int blockBytes)
    {
        var shape = new VolumeShape(bytes, blockBytes, VolumeRequest.SectorBytes);
        DatasetId id = default;
        Edit(draft => draft.SetReservation(id = draft.CreateVolume(DatasetId.Root, name, shape), Reservation.Auto));
        return _pool.Volume(id);
    }

    public void Set(Volume volume, DatasetProperty property, string value) =>
        Edit(draft => draft.SetProperty(volume.Id, property.Name, value));

    public long ReferencedBytes(Volume volume) => _pool.Datasets()[volume.Id].Space.ReferencedBytes;

    /// <summary>Runs for a time, and leaves no checkpoint for the peer's run to pay for.</summary>
    public Sample Measure(Volume volume, Work work, int seconds) =>
        Settled(Start(volume, work, TimeSpan.FromSeconds(seconds), long.MaxValue));

    /// <summary>Runs from the moment of a snapshot, which has gone again, with its space, when this returns.</summary>
    public Sample MeasureAfterSnapshot(Volume volume, Work work, int seconds)
    {
        DatasetId snapshot = default;
        Edit(draft => snapshot = draft.Snapshot(volume.Id, "s"));
        Sample sample = Measure(volume, work, seconds);
        Edit(draft => draft.Destroy([snapshot]));
        while (_pool.Describe().FreeingBytes > 0)
            _pool.SyncAsync().GetAwaiter().GetResult();
        return sample;
    }

    /// <summary>Reads or writes so many bytes.</summary>
    public Sample Transfer(Volume volume, Work work, long bytes) =>
        Settled(Start(volume, work, TimeSpan.FromDays(1), bytes / work.Bytes));

    /// <summary>Every load runs on the first loop.</summary>
    public Task<Sample> Start(Volume volume, Work work, TimeSpan duration, long requestsMax) =>
        new EngineLoad(_platform.Loops[0], volume, work, duration, requestsMax).RunAsync(_platform.Memory);

    public void Dispose()
    {
        try
        {
            _pool.CloseAsync(PoolState.Destroyed).GetAwaiter().GetResult();
        }
        finally
        {
            Release();
        }
    }

    private void Edit(Action<CatalogDraft> edit) => _pool.EditAsync(edit).GetAwaiter().GetResult();

    private Sample Settled(Task<Sample> run)
    {
        Sample sample = run.GetAwaiter().GetResult();
        _pool.SyncAsync().GetAwaiter().GetResult();
        return sample;
    }

    private T Own<T>(T part)
        where T : IDisposable
    {
        _parts.Push(part);
        return part;
    }

    private void Release()
    {
        while (_parts.TryPop(out IDisposable? part))
            part.Dispose();
    }
}
