namespace Uzvol.Spl.Tasks;

/// <summary>
/// Work that carries its own queue link, so that queueing it neither allocates nor fails. An item waits in one
/// queue at a time, and may be queued again as soon as <see cref="Run"/> has been entered.
/// </summary>
internal abstract class WorkItem
{
    /// <summary>Belongs to the queue that holds the item.</summary>
    internal WorkItem? NextQueued { get; set; }

    public abstract void Run();
}

/// <summary>A reusable work item that calls a delegate.</summary>
internal sealed class ActionItem(Action action) : WorkItem
{
    public override void Run() => action();
}
