using System.Diagnostics;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Statistics;

/// <summary>What /proc/spl shows on OpenZFS.</summary>
internal sealed class StatCommands(LinuxPlatform platform, StorageEngine engine, DebugLog log)
{
    // Keeps the reply within what a client accepts, however large the log may be.
    private const int LogLinesMax = 100_000;

    private readonly long _started = Stopwatch.GetTimestamp();

    public Reply Arc() => Reply.Done with { Arc = new(engine.Cache, Stopwatch.GetElapsedTime(_started).TotalSeconds) };

    public Reply TaskQueues() => Reply.Done with { TaskQueues = [.. platform.TaskQueues.Describe()] };

    public Reply Slabs() => Reply.Done with { SlabCaches = [.. platform.Slabs.Describe()] };

    public Reply Log() => Reply.Done with { LogLines = [.. log.Lines().TakeLast(LogLinesMax)] };
}
