using System.Diagnostics;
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
/// A pool in this process, on fully written files, with the server's default parameters. Its volumes cache no data
/// unless they are told to.
/// </summary>
internal sealed class EnginePool : IDisposable
{
    private readonly Stack<IDisposable> _parts = new();
    private readonly LinuxPlatform _platform;
    private readonly Pool _pool;

    /// <summary>A map cache of 0 bytes is the default one.</summary>
    public EnginePool(string folder, long poolBytes, long mapCacheBytes = 0, PoolLayout? layout = null)
    {
        try
        {
            layout ??= PoolLayout.OneDisk;
            Scratch files = Own(new Scratch(folder));
            string[] paths = [.. Enumerable.Range(0, layout.Disks).Select(index => files[$"disk{index}"])];
            long diskBytes = layout.DiskBytes(poolBytes);
            foreach (string path in paths)
                Fio.CreateFile(path, diskBytes);
            Disks = Fio.OnFile(Child.Run, string.Join(':', paths), diskBytes * paths.Length);
            var parameters = new ParameterSet();
            if (!parameters.RunDir.TrySet(Own(Scratch.InMemory())[""])
                || !parameters.ArcMetaLimitBytes.TrySet($"{mapCacheBytes}"))
            {
                throw new BenchException($"the engine refuses a map cache of {mapCacheBytes} bytes");
            }

            _platform = Own(new LinuxPlatform(parameters, new Troubles(Own(new StderrLog()))));
            StorageEngine engine = Own(new StorageEngine(_platform, new EngineTuning(parameters)));
            _pool = engine.CreatePoolAsync("bench", layout.Plan(paths.Select(path => Own(FileDisk.Open(path)))))
                .GetAwaiter().GetResult();
            Edit(draft => draft.SetProperty(DatasetId.Root, DatasetProperties.PrimaryCache.Name, "metadata"));
        }
        catch
        {
            Release();
            throw;
        }
    }

    /// <summary>All of the pool's files, in turn. Only for reading.</summary>
    public Fio Disks { get; }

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

    /// <summary>From the command until the scrub has ended. A request is a MiB read from a disk.</summary>
    public Sample MeasureScrub()
    {
        double ReadMiB() => _pool.Describe().Disks.Sum(disk => disk.ReadBytes) / (double)(1 << 20);
        (long start, double readBefore, double busyBeforeUs) = (Stopwatch.GetTimestamp(), ReadMiB(), CpuTime.BusyUs());
        _pool.Scans.StartScrubAsync().GetAwaiter().GetResult();
        while (_pool.Describe().Scan.IsRunning)
            Thread.Sleep(TimeSpan.FromMilliseconds(5));
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds, read = ReadMiB() - readBefore;
        return _pool.Describe().Scan is { Errors: 0, RepairedBytes: 0 }
            ? new(read / seconds, P99Us: 0, MaxUs: 0, (CpuTime.BusyUs() - busyBeforeUs) / read)
            : throw new BenchException("a scrub found damage");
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

    /// <summary>Keeps notices, such as a scrub's end, out of the report.</summary>
    private sealed class Troubles(ILog log) : ILog
    {
        public void Write(LogSubsystem subsystem, LogLevel level, string message)
        {
            if (level is LogLevel.Warning or LogLevel.Error)
                log.Write(subsystem, level, message);
        }
    }
}
