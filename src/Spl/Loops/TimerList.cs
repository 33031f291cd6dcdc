using System.Diagnostics;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Loops;

/// <summary>A loop's scheduled items, soonest first. A loop has few, so a linked list serves.</summary>
internal sealed class TimerList
{
    private readonly long _origin = Stopwatch.GetTimestamp();
    private WorkItem? _first;

    public bool IsEmpty => _first is null;

    public TimeSpan Now => Stopwatch.GetElapsedTime(_origin);

    /// <summary>Zero if an item is due, and infinite if there is none.</summary>
    public TimeSpan UntilNext =>
        _first is null ? Timeout.InfiniteTimeSpan : TimeSpan.FromTicks(Math.Max(0, (_first.Due - Now).Ticks));

    /// <summary>An item that is already scheduled moves to its new time.</summary>
    public void Add(WorkItem item, TimeSpan delay)
    {
        Remove(item);
        TimeSpan now = Now;
        item.Due = now + TimeSpan.FromTicks(Math.Clamp(delay.Ticks, 0, long.MaxValue - now.Ticks));
        WorkItem? previous = null;
        for (WorkItem? other = _first; other is not null && other.Due <= item.Due; other = other.NextQueued)
            previous = other;
        item.NextQueued = previous is null ? _first : previous.NextQueued;
        Link(previous, item);
    }

    public void Remove(WorkItem item)
    {
        for (WorkItem? previous = null, other = _first; other is not null; previous = other, other = other.NextQueued)
        {
            if (other != item)
                continue;
            Link(previous, item.NextQueued);
            item.NextQueued = null;
            return;
        }
    }

    public WorkItem? TakeDue(TimeSpan now)
    {
        WorkItem? item = _first;
        if (item is null || item.Due > now)
            return null;
        Remove(item);
        return item;
    }

    private void Link(WorkItem? previous, WorkItem? next)
    {
        if (previous is null)
            _first = next;
        else
            previous.NextQueued = next;
    }
}
