using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Tests;

public sealed class DebugLogTests
{
    [Theory]
    [InlineData(-1, 1)]
    [InlineData(3, 3)]
    public void LogKeepsTheNewestLinesThatFit(int setting, int mib)
    {
        using var rig = new SplRig($"spl_debug_mb={setting}");
        var log = new DebugLog(rig.Parameters, rig.Log, rig.Clock);

        for (int number = 1; number <= 5000; number++)
            log.Write(LogSubsystem.Pool, LogLevel.Warning, $"{new string('x', 950)}\n{number}");

        Assert.InRange(log.Lines().Length, mib * 500, mib * 540);
        Assert.Matches(@"^2000-01-01T00:00:00.000Z warning: pool: x+\\x0a5000$", log.Lines()[^1]);
    }

    [Fact]
    public void WarningsOfLargeAllocationsAreRateLimited()
    {
        using var rig = new SplRig();
        var memory = new OneOffMemory(rig.Parameters, rig.Log, rig.Clock);

        for (int second = 0; second < 7; second++)
        {
            memory.Allocate(40_000, "a test").Dispose();
            rig.Pass(seconds: 1);
        }

        Assert.Equal(2, rig.Log.Messages.Count);
    }
}
