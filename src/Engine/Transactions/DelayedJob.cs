using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Transactions;

/// <summary>A job of a strand that waits first, on a loop's timer, so that other jobs can run meanwhile.</summary>
internal sealed class DelayedJob
{
    private readonly IEventLoop _loop;
    private readonly ActionItem _startTimer;
    private TimeSpan _delay;
    private bool _isDue;

    public DelayedJob(IEventLoop loop, Strand strand, Func<Task> job)
    {
        var wake = new ActionItem(() => strand.Post(() => strand.Enqueue(RunAsync)));
        (_loop, _startTimer) = (loop, new ActionItem(() => loop.Schedule(wake, _delay)));

        Task RunAsync()
        {
            _isDue = false;
            return job();
        }
    }

    /// <summary>On the strand. It does nothing if a run is already due.</summary>
    public void RunAfter(TimeSpan delay)
    {
        if (_isDue)
            return;
        (_isDue, _delay) = (true, delay);
        _loop.Post(_startTimer);
    }
}
