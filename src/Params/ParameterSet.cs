using Uzvol.Params.Declarations;
using static Uzvol.Params.Text.ByteSize;

namespace Uzvol.Params;

/// <summary>Every parameter, declared once. A new set holds the defaults.</summary>
internal sealed class ParameterSet
{
    private readonly SortedDictionary<string, Parameter> _byName = new(StringComparer.Ordinal);

    public ParameterSet()
    {
        RunDir = Declare(new FolderParameter(
            "run_dir", "/run/uzvol", "holds the control socket and the writes that must outlive the server"));
        StateDir = Declare(new FolderParameter(
            "state_dir", "/var/lib/uzvol", "holds the list of pools to open at start"));
        MetricsListen = Declare(new ListenParameter(
            "metrics_listen", "127.0.0.1:19134", "where /metrics is served; port 0 picks a free port"));
        LinkDir = Declare(new FolderParameter(
            "zvol_link_dir", "/dev/zvol", "holds a link to each volume's device"));
        DeviceQueues = Number(
            "zvol_blk_mq_threads", 0, new(0, 4096), Changes.AtRunTime,
            "queues of a new device, at most one per CPU; 0 is one per CPU");
        DeviceQueueDepth = Number(
            "zvol_blk_mq_queue_depth", 128, new(1, 4096), Changes.AtRunTime,
            "requests in flight on each queue of a new device");
        MaxRequestBytes = Number(
            "zvol_max_request_bytes", MiB, Bytes(4 * KiB, 16 * MiB) with { MultipleOf = 4 * KiB }, Changes.AtRunTime,
            "largest read or write of a new device");
        MaxDiscardBlocks = Number(
            "zvol_max_discard_blocks", 16384, new(1, 1 << 22), Changes.AtRunTime,
            "largest discard of a new device, in volume blocks");
        InhibitDevices = Number(
            "zvol_inhibit_dev", 0, NumberRange.Switch, Changes.AtRunTime,
            "1 makes no device for a volume that is created or imported");
        TxgTimeoutSeconds = Number(
            "zfs_txg_timeout", 5, new(1, 86400), Changes.AtRunTime,
            "seconds of idleness before a checkpoint");
        DirtyDataMaxBytes = Number(
            "zfs_dirty_data_max", 32 * MiB, Bytes(MiB, 1024 * GiB), Changes.AtRunTime,
            "memory for a pool's changes that wait for a checkpoint");
        ArcMetaLimitBytes = Number(
            "zfs_arc_meta_limit", 0, Bytes(MiB, 1024 * GiB) with { OrZero = true }, Changes.AtRunTime,
            "memory for cached block maps; 0 is automatic");
    }

    public FolderParameter RunDir { get; }

    public FolderParameter StateDir { get; }

    public ListenParameter MetricsListen { get; }

    public FolderParameter LinkDir { get; }

    public NumberParameter DeviceQueues { get; }

    public NumberParameter DeviceQueueDepth { get; }

    public NumberParameter MaxRequestBytes { get; }

    public NumberParameter MaxDiscardBlocks { get; }

    public NumberParameter InhibitDevices { get; }

    public NumberParameter TxgTimeoutSeconds { get; }

    public NumberParameter DirtyDataMaxBytes { get; }

    public NumberParameter ArcMetaLimitBytes { get; }

    /// <summary>In order of name.</summary>
    public IEnumerable<Parameter> All => _byName.Values;

    /// <summary>Ignores letter case, and takes dashes for underscores.</summary>
    public Parameter? Find(string name) => _byName.GetValueOrDefault(name.ToLowerInvariant().Replace('-', '_'));

    private static NumberRange Bytes(long min, long max) => new(min, max) { IsBytes = true };

    private NumberParameter Number(string name, long initial, NumberRange range, Changes changes, string meaning) =>
        Declare(new NumberParameter(name, initial, range, changes, meaning));

    private T Declare<T>(T parameter)
        where T : Parameter
    {
        _byName.Add(parameter.Name, parameter);
        return parameter;
    }
}
