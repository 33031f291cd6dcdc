using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Simulator.Hardware;

/// <summary>
/// The only thread and the only clock. It runs events in the order of delays that come from the seed.
/// </summary>
internal sealed class Scheduler(Random random) : TimeProvider, ITaskQueue
{
    private static readonly DateTimeOffset Origin = new(2026, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private readonly PriorityQueue<Action, (long Microseconds, long Order)> _events = new();
    private long _microseconds;
    private long _order;

    public TimeSpan Now => TimeSpan.FromMicroseconds(_microseconds);

    /// <summary>The longest that a thread is kept from running.</summary>
    public int ThreadDelayMaxMicroseconds { get; set; } = 20;

    public override long TimestampFrequency => 1_000_000;

    public override DateTimeOffset GetUtcNow() => Origin + Now;

    public override long GetTimestamp() => _microseconds;

    public void After(long microseconds, Action action) =>
        _events.Enqueue(action, (_microseconds + microseconds, _order++));

    public void Soon(Action action) => After(random.Scale(ThreadDelayMaxMicroseconds), action);

    public void Dispatch(WorkItem item) => Soon(item.Run);

    public bool TryStep()
    {
        if (!_events.TryDequeue(out Action? action, out (long Microseconds, long) due))
            return false;
        _microseconds = due.Microseconds;
        action();
        return true;
    }

    /// <summary>The process is dead.</summary>
    public void DropEverything() => _events.Clear();
}

/// <summary>An event loop that holds its users to the rules of the real one.</summary>
internal sealed class SimulatedLoop(Scheduler scheduler, int index) : IEventLoop
{
    private readonly Queue<WorkItem> _ready = new();
    private readonly Dictionary<WorkItem, object> _queued = [];

    public int Index => index;

    public void Post(WorkItem item)
    {
        Claim(item);
        _ready.Enqueue(item);
        scheduler.Soon(() => Run(_ready.Dequeue()));
    }

    public void Defer(WorkItem item) => Post(item);

    public void Schedule(WorkItem item, TimeSpan delay)
    {
        object ticket = Claim(item);
        scheduler.After((long)delay.TotalMicroseconds, () =>
        {
            if (_queued.GetValueOrDefault(item) == ticket)
                Run(item);
        });
    }

    public void Cancel(WorkItem item) => _queued.Remove(item);

    private object Claim(WorkItem item)
    {
        object ticket = new();
        Verdict.Require(_queued.TryAdd(item, ticket), "a work item waits in one queue at a time");
        return ticket;
    }

    private void Run(WorkItem item)
    {
        _queued.Remove(item);
        item.Run();
    }
}
