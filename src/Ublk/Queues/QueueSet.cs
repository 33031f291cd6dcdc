using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;
using Uzvol.Ublk.Control;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Queues;

/// <summary>A device's queues, spread over the loops. It is steered from one thread at a time, never a loop.</summary>
internal sealed class QueueSet : IDisposable
{
    private readonly RequestQueue[] _queues;
    private readonly List<QueueChannel> _channels = [];
    private readonly TaskCompletionSource<int> _anyRetired = new();
    private readonly int _depth;
    private readonly bool _scanPartitions;
    private readonly ILog _log;
    private SafeFileHandle? _file;
    private volatile bool _expectsStop;

    public QueueSet(
        ublksrv_ctrl_dev_info info, UblkDeviceOptions options, IUblkTarget target, BufferPool[] pools, ILog log)
    {
        DeviceId = (int)info.dev_id;
        _depth = info.queue_depth;
        _scanPartitions = options.ScansPartitions;
        _log = log;
        Budget = new BufferBudget(options.BufferBytesMax);

        // Devices with fewer queues than there are loops start on different ones.
        int firstLoop = DeviceId % pools.Length * info.nr_hw_queues;
        _queues =
        [
            .. Enumerable.Range(firstLoop, info.nr_hw_queues)
                .Select(loop => new RequestQueue(this, _depth, options, target, pools[loop % pools.Length])),
        ];
    }

    public int DeviceId { get; }

    public BufferBudget Budget { get; }

    /// <summary>Completes, with the negated error number, when the kernel first takes a tag out of service.</summary>
    public Task<int> AnyRetired => _anyRetired.Task;

    /// <summary>Opens the device's channel, and returns once each tag has asked the kernel for a request.</summary>
    public void Attach()
    {
        _file = DeviceNodes.OpenChar(DeviceId);
        for (int id = 0; id < _queues.Length; id++)
            _channels.Add(new QueueChannel(_file, id, _depth));

        // All at once, to keep short the time in which a recovery cannot be interrupted (see RecoveryMark).
        Task[] attached = [.. _queues.Zip(_channels, (queue, channel) => queue.Loop.InvokeAsync(() =>
        {
            // The driver has no flag for this, but it will not parse a partition table from an unprivileged thread.
            if (_scanPartitions)
                queue.Attach(channel);
            else
                Capabilities.WithoutAdmin(() => queue.Attach(channel));
        }))];
        foreach (Task task in attached)
            task.GetAwaiter().GetResult();
    }

    public void ExpectStop() => _expectsStop = true;

    /// <summary>Moves the end past which requests are refused.</summary>
    public void Resize(long sizeBytes)
    {
        foreach (RequestQueue queue in _queues)
            queue.Loop.Invoke(() => queue.Resize(sizeBytes));
    }

    public void FailAll()
    {
        foreach (RequestQueue queue in _queues)
            queue.Loop.Invoke(queue.FailAll);
    }

    /// <summary>Starts no more requests, waits for the target to answer those it has, and closes the queues.</summary>
    public void Drain(TimeSpan limit)
    {
        var drains = new List<Task>();
        foreach (RequestQueue queue in _queues)
        {
            var drained = new TaskCompletionSource();
            queue.Loop.Invoke(() => queue.Drain(drained));
            drains.Add(drained.Task);
        }
        Task.WaitAll([.. drains], limit);

        int unanswered = 0;
        foreach (RequestQueue queue in _queues)
            queue.Loop.Invoke(() => unanswered += queue.Close());
        if (unanswered > 0)
            Log(LogLevel.Warning, $"gave up on {unanswered} requests that had no answer after {limit.TotalSeconds} s");
    }

    /// <summary>After <see cref="Drain"/>. The device cannot be freed while a mapping or the file remains.</summary>
    public void Dispose()
    {
        _channels.ForEach(channel => channel.Dispose());
        _file?.Dispose();
    }

    /// <summary>From a loop.</summary>
    public void OnRetired(int result)
    {
        if (!_anyRetired.TrySetResult(result))
            return;
        if (result != UBLK_IO_RES_ABORT)
            LogError("the kernel refused a queue's command", -result);
        else if (!_expectsStop)
            Log(LogLevel.Warning, "stopped by another program");
    }

    /// <summary>From any thread.</summary>
    public void Log(LogLevel level, string message) =>
        _log.Write(LogSubsystem.Ublk, level, $"{DeviceNodes.Block(DeviceId)}: {message}");

    /// <summary>From any thread.</summary>
    public void LogError(string action, int errno) => Log(LogLevel.Error, $"{action}: {Posix.Describe(errno)}");
}
