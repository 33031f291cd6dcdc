using Uzvol.Engine;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Simulator.Hardware;

internal sealed record Tuning : IEngineTuning
{
    public TimeSpan TxgTimeout { get; set; } = TimeSpan.FromSeconds(5);

    public long DirtyDataMaxBytes { get; set; } = 256 * 1024;

    public long CacheMaxBytes { get; set; } = 1024 * 1024;

    public long CacheMinBytes { get; set; }

    public long CacheMetaLimitBytes { get; set; }

    public bool KeepsRequestsOnLoops { get; set; }

    public QueueBounds Bounds { get; set; } = new(8, 8, 4, 8, 16, 4096, 64) { SurveyRunPages = 3 };
}

/// <summary>A host with some disks, on which one server at a time lives and dies.</summary>
internal sealed class Machine : IPlatform, ILog, IDisposable
{
    // Far longer than anything takes unless it is stuck.
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(10);

    private readonly int _loopCount;
    private readonly List<string> _log = [];
    private readonly List<SimulatedDisk> _disks = [];
    private StorageEngine? _engine;

    public Machine(Random random, long diskPages, int loopCount)
    {
        (Random, _loopCount) = (random, loopCount);
        Scheduler = new Scheduler(random);
        AddDisk(diskPages);
        Shared = new SimulatedSharedMemory(random);
        EndProcess(tearsWrites: false);
    }

    public Random Random { get; }

    public Scheduler Scheduler { get; }

    public IReadOnlyList<SimulatedDisk> Disks => _disks;

    /// <summary>The first.</summary>
    public SimulatedDisk Disk => _disks[0];

    /// <summary>Whether its only disk drops what it is sent.</summary>
    public bool IsLosingWrites => _disks is [{ Faults.DropsWrites: true }];

    public SimulatedSharedMemory Shared { get; }

    public SimulatedMemory Memory { get; private set; } = new();

    public Tuning Tuning { get; set; } = new();

    public IReadOnlyList<IEventLoop> Loops { get; private set; } = [];

    public IReadOnlyList<string> Log => _log;

    public uint HostId { get; set; } = 0x007F0101;

    /// <summary>The engine of the current process, started if need be.</summary>
    public StorageEngine Engine => _engine ??= new StorageEngine(this, Tuning);

    ITaskQueue IPlatform.SyncQueue => Scheduler;

    ITaskQueue IPlatform.RequestQueue => Scheduler;

    ITaskQueue IPlatform.TrimQueue => Scheduler;

    IMemory IPlatform.Memory => Memory;

    IMemoryWatch IPlatform.MemoryWatch => Memory;

    ISharedMemory IPlatform.SharedMemory => Shared;

    TimeProvider IPlatform.Time => Scheduler;

    ILog IPlatform.Log => this;

    public SimulatedDisk AddDisk(long pages)
    {
        _disks.Add(new(new Media(pages, Random), Scheduler, Random)
        {
            Path = _disks.Count == 0 ? "/dev/simulated" : $"/dev/simulated{_disks.Count}",
        });
        return _disks[^1];
    }

    public ulong NextRandom() => (ulong)Random.NextInt64();

    public void Write(LogSubsystem subsystem, LogLevel level, string message) => _log.Add(message);

    public void RunUntil(Func<bool> isDone)
    {
        for (TimeSpan deadline = Scheduler.Now + Patience; !isDone();)
            Verdict.Require(Scheduler.TryStep() && Scheduler.Now < deadline, "nothing hangs");
    }

    public void RunFor(TimeSpan duration)
    {
        bool isOver = false;
        Scheduler.After((long)duration.TotalMicroseconds, () => isOver = true);
        RunUntil(() => isOver);
    }

    public void Await(Task task)
    {
        RunUntil(() => task.IsCompleted);
        task.GetAwaiter().GetResult();
    }

    public T Await<T>(Task<T> task)
    {
        Await((Task)task);
        return task.Result;
    }

    /// <summary>Makes the pool tank on <see cref="Disk"/> alone.</summary>
    public Pool CreatePool(Geometry? geometry) =>
        Await(Engine.CreatePoolAsync("tank", [new VdevPlan(Parity: 0, [Disk]) { Geometry = geometry }]));

    /// <summary>The engine turns its own exceptions into a suspension, which would pass for a disk's failure.</summary>
    public void RequireNoBug()
    {
        if (_log.FirstOrDefault(line => line.Contains("Exception", StringComparison.Ordinal)) is { } bug)
            throw new BrokenPromiseException($"the engine meets no bug, yet {bug}");
    }

    /// <summary>Ends the process, whose pools are closed, and sees that it leaves nothing behind.</summary>
    public void Exit()
    {
        _engine?.Dispose();
        Verdict.Require(_disks.TrueForAll(disk => disk.InFlight == 0), "a closed pool has no I/O in flight");
        Verdict.Require(
            !Memory.Owners.Any(), $"all memory is freed, yet some is held by {Memory.Owners.FirstOrDefault()}");
        EndProcess(tearsWrites: false);
    }

    public void Kill() => EndProcess(tearsWrites: Random.OneIn(2));

    public void CutPower(Survivors survivors)
    {
        EndProcess(tearsWrites: survivors == Survivors.SomeSectors);

        // Each disk has a cache of its own, and may keep what the others lose.
        Disk.Media.CutPower(survivors);
        foreach (SimulatedDisk disk in _disks.Skip(1))
            disk.Media.CutPower(Random.OneIn(2) ? survivors : Random.OneOf<Survivors>(Enum.GetValues<Survivors>()));
        Shared.Reboot(keepsFiles: Random.OneIn(4));
    }

    public void Dispose()
    {
        Memory.Dispose();
        Shared.Dispose();
    }

    private void EndProcess(bool tearsWrites)
    {
        Scheduler.DropEverything();
        _disks.ForEach(disk => disk.Abandon(tearsWrites));
        Memory.Dispose();
        (Memory, _engine) = (new SimulatedMemory { Disks = _disks }, null);
        Loops = [.. Enumerable.Range(0, _loopCount).Select(index => new SimulatedLoop(Scheduler, index))];
    }
}
