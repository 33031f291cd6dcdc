using Uzvol.Server.Control;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Statistics;

/// <summary>What /proc/spl shows on OpenZFS.</summary>
internal sealed class StatCommands(LinuxPlatform platform, DebugLog log)
{
    // Keeps the reply within what a client accepts, however large the log may be.
    private const int LogLinesMax = 100_000;

    public Reply TaskQueues() => Reply.Done with { TaskQueues = [.. platform.TaskQueues.Describe()] };

    public Reply Slabs() => Reply.Done with { SlabCaches = [.. platform.Slabs.Describe()] };

    public Reply Log() => Reply.Done with { LogLines = [.. log.Lines().TakeLast(LogLinesMax)] };
}
