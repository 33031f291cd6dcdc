using System.Diagnostics;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Slabs;

/// <summary>Once a second, looks at memory, and has its users and then the slab caches give some back.</summary>
internal sealed class Reaper : WorkItem, IMemoryWatch, IDisposable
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
        Outlook = pressure.Look();
        queue.DispatchAfter(this, Period);
    }

    public event Action<MemoryOutlook>? Looked;

    public MemoryOutlook Outlook { get; private set; }

    public override void Run()
    {
        Outlook = _pressure.Look();
        Looked?.Invoke(Outlook);
        _memory.Reap(_clock.Elapsed, Outlook.IsLow);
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
