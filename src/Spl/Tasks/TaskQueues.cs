using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Tasks;

/// <summary>A server's task queues, and the one thread, their keeper, that does their housekeeping.</summary>
internal sealed class TaskQueues : IDisposable
{
    private readonly TimeProvider _time;
    private readonly long _origin;
    private readonly Thread _thread;
    private readonly Lock _lock = new();
    private readonly List<TaskQueue> _queues = [];
    private volatile bool _isStopping;

    public TaskQueues(ParameterSet parameters, ILog log, TimeProvider time)
    {
        (Parameters, Log, _time, _origin) = (parameters, log, time, time.GetTimestamp());
        Placement = new ThreadPlacement(parameters, log);
        parameters.Changed += OnParametersChanged;
        _thread = new Thread(Keep) { Name = "taskq keeper", IsBackground = true };
        _thread.Start();
    }

    internal ParameterSet Parameters { get; }

    internal ILog Log { get; }

    internal ThreadPlacement Placement { get; }

    internal Doorbell Bell { get; } = new();

    internal TimeSpan Now => _time.GetElapsedTime(_origin);

    /// <param name="name">The kernel keeps 12 characters of it in a thread's name.</param>
    /// <param name="threadsMax">Read anew whenever it matters.</param>
    /// <param name="niceness">What its threads add to the process's nice value.</param>
    public TaskQueue Create(string name, Func<long> threadsMax, int niceness)
    {
        var queue = new TaskQueue(this, name, threadsMax, niceness);
        lock (_lock)
            _queues.Add(queue);
        Tend();
        return queue;
    }

    public List<TaskQueueStatus> Describe()
    {
        int tasksMax = Parameters.ShownTasksMax.Value is > 0 and < int.MaxValue and var most ? (int)most : int.MaxValue;
        lock (_lock)
            return _queues.ConvertAll(queue => queue.Describe(tasksMax));
    }

    /// <summary>Runs the items that are waiting, and ends all threads.</summary>
    public void Dispose()
    {
        Parameters.Changed -= OnParametersChanged;
        _isStopping = true;
        Bell.Ring();
        _thread.Join();
        _queues.ForEach(queue => queue.Stop());
    }

    // On the caller's thread, so that a change has taken effect by the time it is acknowledged.
    private void OnParametersChanged()
    {
        Placement.PlaceAll();
        Tend();
        Bell.Ring();
    }

    private void Keep()
    {
        _ = Syscalls.SetIoFlusher();
        while (!_isStopping)
        {
            TimeSpan next = Tend();
            Bell.Wait(next == TimeSpan.MaxValue ? null : next - Now);
        }
    }

    private TimeSpan Tend()
    {
        lock (_lock)
        {
            bool kicks = Parameters.Kick.Value != 0 && Parameters.Kick.TrySet("0");
            TimeSpan next = TimeSpan.MaxValue;
            foreach (TaskQueue queue in _queues)
                next = queue.Tend(Now, kicks) is var due && due < next ? due : next;
            return next;
        }
    }
}
