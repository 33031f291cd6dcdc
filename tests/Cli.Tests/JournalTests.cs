using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class JournalTests
{
    [Theory]
    [InlineData("$(stat -Lc %d:%i /dev/stderr)", "<5>notice: server: ready")]
    [InlineData("1:1", "notice: server: ready")]
    public void LinesHaveAPriorityOnlyIfTheyGoToTheJournal(string stream, string start)
    {
        using var scratch = new Scratch();

        using var server = new ServerProcess(scratch, "", "sh", "-c", $"JOURNAL_STREAM={stream} exec \"$@\"", "sh");

        Assert.Contains(server.Printed.Split('\n'), line => line.StartsWith(start, StringComparison.Ordinal));
    }
}
