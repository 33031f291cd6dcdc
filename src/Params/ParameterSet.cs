using Uzvol.Params.Declarations;
using static Uzvol.Params.Text.ByteSize;

namespace Uzvol.Params;

/// <summary>Every parameter, declared once. A new set holds the defaults.</summary>
internal sealed class ParameterSet
{
    private const int WarningsAndUp = 0x3C;

    private static readonly NumberRange Mask = new(-1, uint.MaxValue);

    private static readonly NumberRange CacheSize = Bytes(MiB, 1024 * 1024 * GiB) with { OrZero = true };

    private readonly SortedDictionary<string, Parameter> _byName = new(StringComparer.Ordinal);

    public ParameterSet()
    {
        RunDir = Declare(new PathParameter(
            "run_dir", PathKind.Folder, "/run/uzvol",
            "holds the control socket and the writes that must outlive the server"));
        StateDir = Declare(new PathParameter(
            "state_dir", PathKind.Folder, "/var/lib/uzvol", "holds the list of pools to open at start"));
        MetricsListen = Declare(new ListenParameter(
            "metrics_listen", "127.0.0.1:19134", "where /metrics is served; port 0 picks a free port"));
        LinkDir = Declare(new PathParameter(
            "zvol_link_dir", PathKind.Folder, "/dev/zvol", "holds a link to each volume's device"));
        DeviceQueues = Number(
            "zvol_blk_mq_threads", 0, new(0, 4096), Changes.AtRunTime,
            "queues of a new device, at most one per CPU; 0 is one per CPU");
        DeviceQueueDepth = Number(
            "zvol_blk_mq_queue_depth", 128, new(1, 4096) { ZeroIsDefault = true }, Changes.AtRunTime,
            "requests in flight on each queue of a new device");
        MaxRequestBytes = Number(
            "zvol_max_request_bytes", MiB, Bytes(4 * KiB, 16 * MiB) with { MultipleOf = 4 * KiB }, Changes.AtRunTime,
            "largest read or write of a new device");
        MaxDiscardBlocks = Number(
            "zvol_max_discard_blocks", 16384, new(1, 1 << 22), Changes.AtRunTime,
            "largest discard of a new device, in volume blocks");
        TakeoverTimeoutSeconds = Number(
            "zvol_takeover_timeout", 45, new(2, 3600), Changes.AtStartOnly,
            "seconds to wait at start for the kernel to let go of the last server's devices");
        InhibitDevices = Number(
            "zvol_inhibit_dev", 0, NumberRange.Switch, Changes.AtRunTime,
            "1 makes no device for a volume that is created or imported");
        VolumeMode = Number(
            "zvol_volmode", 1, new(0, 3), Changes.AtRunTime,
            "a new device: 0 or 1 is a full disk, 2 has no partition scan, 3 is not made");
        Declare(new NumberParameter(
            "zvol_major", 230, new(0, uint.MaxValue), Changes.AtRunTime, "none; setting it gives a warning")
        {
            WhyIdle = "the kernel numbers ublk devices",
        });
        TxgTimeoutSeconds = Number(
            "zfs_txg_timeout", 5, new(1, 86400), Changes.AtRunTime,
            "seconds of idleness before a checkpoint");
        DirtyDataMaxBytes = Number(
            "zfs_dirty_data_max", 32 * MiB, Bytes(MiB, 1024 * GiB) with { ZeroIsDefault = true }, Changes.AtRunTime,
            "memory for a pool's changes that wait for a checkpoint");
        ArcMetaLimitBytes = Number(
            "zfs_arc_meta_limit", 0, CacheSize, Changes.AtRunTime,
            "most of the read cache that block maps may have; 0 is all of it");
        ArcMaxBytes = Number(
            "zfs_arc_max", 0, CacheSize, Changes.AtRunTime,
            "most memory for the read cache; 0 is half of the host's memory or of the cgroup's limit");
        ArcMinBytes = Number(
            "zfs_arc_min", 0, Bytes(0, CacheSize.Max), Changes.AtRunTime,
            "what the read cache shrinks to when memory is low; 0 is 1/32 of memory, or 32M if that is more");
        VolumeThreads = Number(
            "zvol_threads", 32, new(1, 1024) { ZeroIsDefault = true }, Changes.AtRunTime,
            "most threads in the zvol task queue, which checksums and compresses writes");
        RequestSync = Number(
            "zvol_request_sync", 0, NumberRange.Switch, Changes.AtRunTime,
            "1 keeps all of a request's work on its event loop");
        ObjectsPerSlab = Number(
            "spl_kmem_cache_obj_per_slab", 8, new(1, 65536), Changes.AtRunTime,
            "objects wanted in a new slab");
        ObjectsPerSlabMin = Number(
            "spl_kmem_cache_obj_per_slab_min", 1, new(1, 65536), Changes.AtRunTime,
            "fewest objects in a new slab, even if that makes it too large");
        SlabMaxMiB = Number(
            "spl_kmem_cache_max_size", 32, new(1, 1024), Changes.AtRunTime,
            "largest slab, in MiB; big objects get fewer to a slab");
        MagazineSize = Number(
            "spl_kmem_cache_magazine_size", 0, new(2, 256) { OrZero = true }, Changes.AtStartOnly,
            "objects in a per-thread magazine; 0 goes by the object's size");
        SharedClassBytesMax = Number(
            "spl_kmem_cache_slab_limit", 16384, Bytes(0, 16 * MiB), Changes.AtStartOnly,
            "caches of objects up to this size share general size classes");
        HeapObjectBytesMax = Number(
            "spl_kmem_cache_kmem_limit", 1024, Bytes(0, 16 * MiB), Changes.AtStartOnly,
            "up to this object size slabs come from the C heap, and above it from mmap");
        SlabThreads = Number(
            "spl_kmem_cache_kmem_threads", 4, new(1, 1024), Changes.AtRunTime,
            "most threads in the task queue that grows caches");
        MagazineExpiry = Number(
            "spl_kmem_cache_expire", 2, new(0, 3), Changes.AtRunTime,
            "0x1 empties magazines idle for 15 s; 0x2 empties them when memory is low");
        ReclaimByPasses = Number(
            "spl_kmem_cache_reclaim", 0, NumberRange.Flag, Changes.AtRunTime,
            "non-zero gives memory back one pass at a time, not all at once");
        AllocationWarnBytes = Number(
            "spl_kmem_alloc_warn", 32768, Bytes(0, GiB), Changes.AtRunTime,
            "a larger one-off allocation is warned of; 0 is off");
        AllocationMaxBytes = Number(
            "spl_kmem_alloc_max", MiB, Bytes(4 * KiB, GiB), Changes.AtRunTime,
            "a larger one-off allocation, such as for a command, is refused");
        MemoryDebug = Number(
            "spl_kmem_debug", 0, NumberRange.Switch, Changes.AtStartOnly,
            "1 catches overruns, writes after free, and double and foreign frees");
        ThreadBind = Number(
            "spl_taskq_thread_bind", 0, NumberRange.Switch, Changes.AtRunTime,
            "1 pins task-queue threads, spread evenly over the allowed CPUs");
        ThreadDynamic = Number(
            "spl_taskq_thread_dynamic", 1, NumberRange.Switch, Changes.AtRunTime,
            "1 starts threads on demand and ends them when idle; 0 starts them all at once");
        ThreadSequential = Number(
            "spl_taskq_thread_sequential", 4, new(0, int.MaxValue), Changes.AtRunTime,
            "tasks that a thread runs back to back before it asks for another thread");
        ThreadTimeoutMs = Number(
            "spl_taskq_thread_timeout_ms", 10000, new(0, int.MaxValue), Changes.AtRunTime,
            "idle time before a dynamic thread ends; 0 is at once");
        ThreadPriority = Number(
            "spl_taskq_thread_priority", 1, NumberRange.Switch, Changes.AtRunTime,
            "1 applies each queue's nice value; 0 leaves the server's own");
        Kick = Number(
            "spl_taskq_kick", 0, NumberRange.Flag, Changes.AtRunTime,
            "setting it adds a thread to each queue with a task waiting over 5 s; it then returns to 0");
        ShownTasksMax = Number(
            "spl_max_show_tasks", 512, new(0, uint.MaxValue), Changes.AtRunTime,
            "tasks of a queue that 'stat taskq' lists; 0 is all");
        HostId = Number(
            "spl_hostid", 0, new(0, uint.MaxValue), Changes.AtRunTime,
            "stamped on each pool that is opened; 0 reads spl_hostid_path");
        PanicHalt = Declare(new NumberParameter(
            "spl_panic_halt", 0, NumberRange.Flag, Changes.AtRunTime,
            "on a broken invariant, 0 suspends that pool and stays up; non-zero aborts")
        {
            Alias = "spl_debug_panic_on_bug",
        });
        LogSubsystems = Number(
            "spl_debug_subsys", -1, Mask, Changes.AtRunTime,
            "subsystems logged: 1 server, 2 param, 4 loop, 8 kmem, 16 taskq, 32 ublk, 64 pool");
        LogLevelsKept = Number(
            "spl_debug_mask", WarningsAndUp, Mask, Changes.AtRunTime,
            "levels kept for 'stat log': 1 debug, 2 info, 4 warning, 8 error, 32 notice");
        LogLevelsPrinted = Number(
            "spl_debug_printk", WarningsAndUp, Mask, Changes.AtRunTime,
            "levels printed to standard error, by the same bits");
        LogMiB = Number(
            "spl_debug_mb", -1, new(-1, 1024), Changes.AtRunTime,
            "size of the in-memory log in MiB; -1 is 1 MiB");
        HostIdPath = Declare(new PathParameter(
            "spl_hostid_path", PathKind.File, "/etc/hostid", "holds the host id, as four bytes"));
        SnapshotSchedules =
        [
            Schedule("frequent", keep: 4), Schedule("hourly", keep: 24), Schedule("daily", keep: 7),
            Schedule("weekly", keep: 4), Schedule("monthly", keep: 12), Schedule("yearly", keep: 3),
        ];
        AutoSnapshotUtc = Number(
            "auto_snapshot_utc", 0, NumberRange.Switch, Changes.AtRunTime,
            "1 reads the schedules, and names their snapshots, in UTC instead of local time");
    }

    /// <summary>Raised after values have been changed on a running server.</summary>
    public event Action? Changed;

    public PathParameter RunDir { get; }

    public PathParameter StateDir { get; }

    public ListenParameter MetricsListen { get; }

    public PathParameter LinkDir { get; }

    public NumberParameter DeviceQueues { get; }

    public NumberParameter DeviceQueueDepth { get; }

    public NumberParameter MaxRequestBytes { get; }

    public NumberParameter MaxDiscardBlocks { get; }

    public NumberParameter TakeoverTimeoutSeconds { get; }

    public NumberParameter InhibitDevices { get; }

    public NumberParameter VolumeMode { get; }

    public NumberParameter TxgTimeoutSeconds { get; }

    public NumberParameter DirtyDataMaxBytes { get; }

    public NumberParameter ArcMetaLimitBytes { get; }

    public NumberParameter ArcMaxBytes { get; }

    public NumberParameter ArcMinBytes { get; }

    public NumberParameter VolumeThreads { get; }

    public NumberParameter RequestSync { get; }

    public NumberParameter ObjectsPerSlab { get; }

    public NumberParameter ObjectsPerSlabMin { get; }

    public NumberParameter SlabMaxMiB { get; }

    public NumberParameter MagazineSize { get; }

    public NumberParameter SharedClassBytesMax { get; }

    public NumberParameter HeapObjectBytesMax { get; }

    public NumberParameter SlabThreads { get; }

    public NumberParameter MagazineExpiry { get; }

    public NumberParameter ReclaimByPasses { get; }

    public NumberParameter AllocationWarnBytes { get; }

    public NumberParameter AllocationMaxBytes { get; }

    public NumberParameter MemoryDebug { get; }

    public NumberParameter ThreadBind { get; }

    public NumberParameter ThreadDynamic { get; }

    public NumberParameter ThreadSequential { get; }

    public NumberParameter ThreadTimeoutMs { get; }

    public NumberParameter ThreadPriority { get; }

    public NumberParameter Kick { get; }

    public NumberParameter ShownTasksMax { get; }

    public NumberParameter HostId { get; }

    public NumberParameter PanicHalt { get; }

    public NumberParameter LogSubsystems { get; }

    public NumberParameter LogLevelsKept { get; }

    public NumberParameter LogLevelsPrinted { get; }

    public NumberParameter LogMiB { get; }

    public PathParameter HostIdPath { get; }

    public IReadOnlyList<SnapshotSchedule> SnapshotSchedules { get; }

    public NumberParameter AutoSnapshotUtc { get; }

    /// <summary>In order of name.</summary>
    public IEnumerable<Parameter> All => _byName.Values;

    /// <summary>Letter case does not matter in a name, and a dash is an underscore.</summary>
    public static string Normalize(string name) => name.ToLowerInvariant().Replace('-', '_');

    public Parameter? Find(string name)
    {
        var normal = Normalize(name);
        return _byName.GetValueOrDefault(normal) ?? All.FirstOrDefault(parameter => parameter.Alias == normal);
    }

    public void AnnounceChange() => Changed?.Invoke();

    private static NumberRange Bytes(long min, long max) => new(min, max) { IsBytes = true };

    private NumberParameter Number(string name, long initial, NumberRange range, Changes changes, string meaning) =>
        Declare(new NumberParameter(name, initial, range, changes, meaning));

    private SnapshotSchedule Schedule(string label, int keep) => new(
        label,
        Declare(new CronParameter($"auto_snapshot_{label}_cron", $"when the server takes {label} snapshots")),
        Number(
            $"auto_snapshot_{label}_keep", keep, new(1, 1_000_000), Changes.AtRunTime,
            $"{label} snapshots that the schedule keeps of each volume"));

    private T Declare<T>(T parameter)
        where T : Parameter
    {
        _byName.Add(parameter.Name, parameter);
        return parameter;
    }
}
