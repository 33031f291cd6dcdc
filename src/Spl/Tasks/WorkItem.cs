using Uzvol.Spl.Diagnostics;

namespace Uzvol.Spl.Tasks;

/// <summary>
/// Work that carries its own queue link, so that queueing it neither allocates nor fails. An item waits in one
/// queue at a time, and may be queued again as soon as <see cref="Run"/> has been entered.
/// </summary>
public abstract class WorkItem
{
    /// <summary>Belongs to the queue that holds the item.</summary>
    internal WorkItem? NextQueued { get; set; }

    /// <summary>When it may run, by the clock of the loop or queue that holds it.</summary>
    internal TimeSpan Due { get; set; }

    /// <summary>Does the work. An exception is logged, and harms no other item.</summary>
    public abstract void Run();

    /// <summary>What listings of tasks call it.</summary>
    public override string ToString() => GetType().Name;

    internal void RunLogged(ILog log, LogSubsystem subsystem)
    {
        try
        {
            Run();
        }
        catch (Exception failure)
        {
            log.Write(subsystem, LogLevel.Error, $"a work item failed: {failure}");
        }
    }
}

/// <summary>A reusable work item that calls a delegate.</summary>
internal sealed class ActionItem(Action action, string name = "action") : WorkItem
{
    public override void Run() => action();

    public override string ToString() => name;
}
