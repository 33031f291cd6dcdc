using System.Diagnostics;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Slabs;

/// <summary>Has the slab caches give memory back, once a second.</summary>
internal sealed class Reaper : WorkItem, IDisposable
{
    private static readonly TimeSpan Period = TimeSpan.FromSeconds(1);

    private readonly SlabMemory _memory;
    private readonly MemoryPressure _pressure;
    private readonly TaskQueue _queue;
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private readonly Lock _lock = new();
    private bool _isStopping;

    public Reaper(SlabMemory memory, MemoryPressure pressure, TaskQueue queue)
    {
        (_memory, _pressure, _queue) = (memory, pressure, queue);
        queue.DispatchAfter(this, Period);
    }

    public bool IsMemoryLow { get; private set; }

    public override void Run()
    {
        IsMemoryLow = _pressure.IsLow();
        _memory.Reap(_clock.Elapsed, IsMemoryLow);
        lock (_lock)
        {
            if (!_isStopping)
                _queue.DispatchAfter(this, Period);
        }
    }

    public override string ToString() => "reap_slabs";

    public void Dispose()
    {
        lock (_lock)
            _isStopping = true;
        _queue.Cancel(this);
        _queue.Wait(this);
    }
}
