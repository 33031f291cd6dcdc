using Microsoft.Extensions.Time.Testing;
using Uzvol.Params;
using Uzvol.Spl.Slabs;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Tests;

/// <summary>Task queues and slab memory on real threads, under a clock that moves only when it is told to.</summary>
internal sealed class SplRig : IDisposable
{
    public SplRig(params string[] assignments)
    {
        Set(assignments);
        Queues = new TaskQueues(Parameters, Log, Clock);
        Growth = Queues.Create("growth", () => 1, niceness: 0);
        Memory = new SlabMemory(Parameters, Growth, Log);
    }

    public ParameterSet Parameters { get; } = new();

    public RecordingLog Log { get; } = new();

    public FakeTimeProvider Clock { get; } = new();

    public TaskQueues Queues { get; }

    public TaskQueue Growth { get; }

    public SlabMemory Memory { get; }

    public void Set(params string[] assignments)
    {
        foreach (string[] parts in assignments.Select(assignment => assignment.Split('=')))
            Assert.True(Parameters.Find(parts[0])!.TrySet(parts[1]));
        Parameters.AnnounceChange();
    }

    /// <summary>Moves the clock, and has the housekeeping done before it returns.</summary>
    public void Pass(double seconds)
    {
        Clock.Advance(TimeSpan.FromSeconds(seconds));
        Set();
    }

    public void Dispose()
    {
        Memory.Dispose();
        Queues.Dispose();
    }
}
