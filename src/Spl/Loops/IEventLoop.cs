using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Loops;

/// <summary>One thread that never blocks. No call here allocates, or runs its item before it returns.</summary>
/// <remarks>Loops come from <see cref="EventLoopGroup"/>. Do not implement this: it may gain members.</remarks>
public interface IEventLoop
{
    /// <summary>The loop's place among its siblings, from 0, for indexing per-loop state.</summary>
    int Index { get; }

    /// <summary>From any thread: runs the item on the loop. Items from one thread run in order.</summary>
    void Post(WorkItem item);

    /// <summary>From the loop: runs the item after the events at hand, before their I/O goes to the kernel.</summary>
    void Defer(WorkItem item);

    /// <summary>From the loop: runs the item once the delay has passed.</summary>
    void Schedule(WorkItem item, TimeSpan delay);

    /// <summary>From the loop: takes back a scheduled item, if it has not run.</summary>
    void Cancel(WorkItem item);
}
