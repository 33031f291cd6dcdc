using Uzvol.Spl.Diagnostics;

namespace Uzvol.Spl.Tests;

public sealed class StderrLogTests
{
    [Fact]
    public void MessageIsOneLineWhateverItQuotes()
    {
        using var output = new StringWriter();
        using (var log = new StderrLog(output))
            log.Write(LogSubsystem.Pool, LogLevel.Warning, "a\nb\u001b");

        Assert.Equal("warning: pool: a\\x0ab\\x1b\n", output.ToString());
    }

    [Fact]
    public void StalledReaderCostsMessagesAndBlocksNobody()
    {
        using var output = new StringWriter();
        TextWriter guarded = TextWriter.Synchronized(output);
        using (var log = new StderrLog(guarded))
        {
            lock (guarded)
            {
                for (int count = 0; count < 2 * StderrLog.BacklogMax; count++)
                    log.Write(LogSubsystem.Pool, LogLevel.Error, "again");
            }
        }

        Assert.Matches(@"warning: server: 409[56] messages dropped\n$", output.ToString());
    }
}
