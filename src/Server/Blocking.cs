namespace Uzvol.Server;

/// <summary>
/// Runs a call that may wait for a disk or the kernel on a thread of its own. The thread pool stays free for other
/// commands, and the caller may be on any thread.
/// </summary>
internal static class Blocking
{
    public static Task Run(Action call) =>
        Task.Factory.StartNew(call, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    public static Task<T> Run<T>(Func<T> call) =>
        Task.Factory.StartNew(call, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
}
