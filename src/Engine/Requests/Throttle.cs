using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Requests;

/// <summary>Slows a lane's writes by degrees as a checkpoint falls behind, so that they need not stop dead.</summary>
internal sealed class Throttle(Lane lane) : WorkItem
{
    private const double BacklogFree = 0.7;
    private const double MicrosecondsPerPageAtMidway = 10;
    private const double PauseMinMicroseconds = 200;
    private const double PauseMaxMicroseconds = 20_000;

    private double _owedMicroseconds;

    public bool IsPausing { get; private set; }

    /// <summary>The price of a page is nothing up to a point, and from there grows without bound.</summary>
    public void Charge(int pages, double backlog)
    {
        if (backlog <= BacklogFree || pages == 0)
            return;
        _owedMicroseconds +=
            pages * MicrosecondsPerPageAtMidway * (backlog - BacklogFree) / Math.Max(1 - backlog, 0.001);
        if (_owedMicroseconds < PauseMinMicroseconds)
            return;
        IsPausing = true;
        lane.Loop.Schedule(this, TimeSpan.FromMicroseconds(Math.Min(_owedMicroseconds, PauseMaxMicroseconds)));
    }

    public override void Run()
    {
        (IsPausing, _owedMicroseconds) = (false, 0);
        lane.AskForPass();
    }
}
