namespace Uzvol.Spl.Tasks;

/// <summary>Runs long or CPU-heavy work away from the event loops, perhaps several items at once.</summary>
internal interface ITaskQueue
{
    /// <summary>Queues an item from any thread, without blocking or allocating.</summary>
    void Dispatch(WorkItem item);
}
