using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Tasks;

/// <summary>A task queue with a fixed number of threads, each named <c>tq/</c> and the queue's name.</summary>
internal sealed class FixedTaskQueue : ITaskQueue, IDisposable
{
    private readonly WorkList _waiting = new();
    private readonly Thread[] _threads;
    private readonly ILog _log;
    private bool _isStopping;

    public FixedTaskQueue(string name, int threads, ILog log)
    {
        _log = log;
        _threads = new Thread[threads];
        for (int i = 0; i < threads; i++)
        {
            _threads[i] = new Thread(Work) { Name = $"tq/{name}", IsBackground = true };
            _threads[i].Start();
        }
    }

    public void Dispatch(WorkItem item)
    {
        lock (_waiting)
        {
            _waiting.Add(item);
            Monitor.Pulse(_waiting);
        }
    }

    /// <summary>Runs what is waiting, and ends the threads.</summary>
    public void Dispose()
    {
        lock (_waiting)
        {
            _isStopping = true;
            Monitor.PulseAll(_waiting);
        }
        foreach (Thread thread in _threads)
            thread.Join();
    }

    private void Work()
    {
        _ = Syscalls.SetIoFlusher();
        while (Take() is { } item)
            item.RunLogged(_log, LogSubsystem.Taskq);
    }

    private WorkItem? Take()
    {
        lock (_waiting)
        {
            while (_waiting.IsEmpty && !_isStopping)
                Monitor.Wait(_waiting);
            return _waiting.TakeFirst();
        }
    }
}
