using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Tasks;

/// <summary>Gives task-queue threads their CPUs and nice values, always within those of the process.</summary>
internal sealed class ThreadPlacement(ParameterSet parameters, ILog log)
{
    private readonly Lock _lock = new();
    private readonly Dictionary<int, (int Niceness, int? Cpu)> _threads = [];
    private bool _hasReportedRefusal;

    /// <summary>From the new thread.</summary>
    /// <param name="niceness">What its queue adds to the process's nice value.</param>
    public void Enter(int niceness)
    {
        lock (_lock)
            Place(Scheduling.CurrentThreadId, niceness);
    }

    /// <summary>From the thread, before its id can pass to another.</summary>
    public void Leave()
    {
        lock (_lock)
            _threads.Remove(Scheduling.CurrentThreadId);
    }

    /// <summary>After the parameters have changed.</summary>
    public void PlaceAll()
    {
        lock (_lock)
        {
            var threads = _threads.ToList();
            _threads.Clear();
            foreach ((int thread, (int niceness, _)) in threads)
                Place(thread, niceness);
        }
    }

    private void Place(int thread, int niceness)
    {
        int[] allowed = Scheduling.AllowedCpus(Environment.ProcessId);
        int? cpu = parameters.ThreadBind.Value == 0
            ? null
            : allowed.MinBy(candidate => _threads.Values.Count(other => other.Cpu == candidate));
        _threads[thread] = (niceness, cpu);

        int nice = Scheduling.NiceOf(Environment.ProcessId) + (parameters.ThreadPriority.Value == 0 ? 0 : niceness);
        bool isPlaced = Scheduling.TryAllowCpus(thread, cpu is { } only ? [only] : allowed)
            & Scheduling.TrySetNice(thread, nice);
        if (!isPlaced && !_hasReportedRefusal)
            log.Write(LogSubsystem.Taskq, LogLevel.Info, "cannot place a thread as asked; that needs CAP_SYS_NICE");
        _hasReportedRefusal |= !isPlaced;
    }
}
