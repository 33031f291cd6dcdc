namespace Uzvol.Spl.Tasks;

/// <summary>A task queue at one moment. The lists name tasks, and may be shorter than the counts.</summary>
internal sealed record TaskQueueStatus(
    string Name,
    int Threads,
    int ThreadsMax,
    int Niceness,
    int Waiting,
    int Delayed,
    double OldestWaitSeconds,
    long TasksStarted,
    long ThreadsStarted,
    string[] ActiveTasks,
    string[] WaitingTasks,
    string[] DelayedTasks);
