using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Hosting;

/// <summary>
/// Feeds the service manager's watchdog each time that every event loop has answered a probe. A slow disk holds up no
/// loop, so only a fault that a restart can mend starves it. It has its own thread, as the thread pool may be busy.
/// </summary>
internal sealed class Watchdog : IDisposable
{
    private const int RoundsPerLimit = 4;

    private readonly ManualResetEventSlim _ending = new();
    private readonly Thread _thread;

    private Watchdog(ServiceManager manager, TimeSpan round, Probe[] probes, ILog log)
    {
        _thread = new Thread(() => Watch(manager, round, probes, log)) { Name = "watchdog", IsBackground = true };
        _thread.Start();
    }

    /// <summary>Returns null if the manager has no watchdog. Dispose of it before the loops.</summary>
    public static Watchdog? Start(ServiceManager manager, IEnumerable<IEventLoop> loops, ILog log) =>
        manager.WatchdogLimit is { } limit
            ? new(manager, limit / RoundsPerLimit, [.. loops.Select(loop => new Probe(loop))], log)
            : null;

    public void Dispose()
    {
        _ending.Set();
        _thread.Join();
        _ending.Dispose();
    }

    private void Watch(ServiceManager manager, TimeSpan round, Probe[] probes, ILog log)
    {
        _ = Syscalls.SetIoFlusher();
        while (true)
        {
            Array.ForEach(probes, probe => probe.Send());
            for (var rounds = 1; ; rounds++)
            {
                if (_ending.Wait(round))
                    return;

                if (Array.Find(probes, probe => probe.IsUnanswered) is not { } stuck)
                    break;

                if (rounds == 1)
                    log.Write(LogSubsystem.Loop, LogLevel.Error, $"{stuck} does not answer; the watchdog goes unfed");
            }

            manager.FeedWatchdog();
        }
    }

    private sealed class Probe(IEventLoop loop) : WorkItem
    {
        private volatile bool _isUnanswered;

        public bool IsUnanswered => _isUnanswered;

        public void Send()
        {
            _isUnanswered = true;
            loop.Post(this);
        }

        public override void Run() => _isUnanswered = false;

        public override string ToString() => $"loop/{loop.Index}";
    }
}
