using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Rings;
using Uzvol.Spl.Slabs;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl;

/// <summary>The real machine.</summary>
internal sealed class LinuxPlatform : IPlatform, IDisposable
{
    // Each waits for one disk.
    private const int TrimThreadsMax = 16;

    private readonly ParameterSet _parameters;
    private readonly MemoryPressure _pressure;

    /// <param name="parameters">The run directory must exist by the time any shared memory is mapped.</param>
    /// <param name="log">Stays the caller's to dispose, after this.</param>
    /// <param name="time">The clock that dates datasets. By default the system's.</param>
    /// <exception cref="IoUringUnavailableException">The kernel lacks or forbids io_uring.</exception>
    public LinuxPlatform(ParameterSet parameters, ILog log, TimeProvider? time = null)
    {
        (_parameters, Log, Time) = (parameters, log, time ?? TimeProvider.System);
        LoopGroup = new EventLoopGroup(log);
        SharedMemory = new SharedMemoryFiles(parameters.RunDir.Value);
        OneOffs = new OneOffMemory(parameters, log, Time);

        // What a request waits for goes before the loops' other work. A checkpoint goes after: if it falls behind,
        // writers are slowed, and it gets their time.
        TaskQueues = new TaskQueues(parameters, log, Time);
        RequestQueue = TaskQueues.Create("zvol", () => parameters.VolumeThreads.Value, niceness: -5);
        SyncQueue = TaskQueues.Create("sync", () => Environment.ProcessorCount, niceness: 2);
        TrimQueue = TaskQueues.Create("trim", () => TrimThreadsMax, niceness: 2);
        TaskQueue growth = TaskQueues.Create("spl_kmem_cache", () => parameters.SlabThreads.Value, niceness: -5);
        Slabs = new SlabMemory(parameters, growth, log);
        _pressure = new MemoryPressure();
        Reaper = new Reaper(Slabs, _pressure, TaskQueues.Create("spl_reclaim", () => 1, niceness: 5));
    }

    public EventLoopGroup LoopGroup { get; }

    public TaskQueues TaskQueues { get; }

    public SlabMemory Slabs { get; }

    public Reaper Reaper { get; }

    public OneOffMemory OneOffs { get; }

    public IReadOnlyList<IEventLoop> Loops => LoopGroup.Loops;

    public ITaskQueue SyncQueue { get; }

    public ITaskQueue RequestQueue { get; }

    public ITaskQueue TrimQueue { get; }

    public IMemory Memory => Slabs;

    public IMemoryWatch MemoryWatch => Reaper;

    public ISharedMemory SharedMemory { get; }

    public TimeProvider Time { get; }

    public ILog Log { get; }

    public uint HostId => Spl.HostId.Of(_parameters);

    // RandomNumberGenerator would make the binary need OpenSSL.
    public ulong NextRandom() => Syscalls.GetRandom();

    /// <summary>Once every pool is closed.</summary>
    public void Dispose()
    {
        LoopGroup.Dispose();
        Reaper.Dispose();
        _pressure.Dispose();
        Slabs.Dispose();
        TaskQueues.Dispose();
    }
}
