using System.Globalization;
using Microsoft.Extensions.Time.Testing;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>A server with the pool tank, and a clock that stands still until it is moved.</summary>
public abstract class ClockedTest : IDisposable
{
    protected ClockedTest(DateTimeOffset start)
    {
        Clock = new FakeTimeProvider(start);
        Server = new TestServer(Scratch, Clock);
        Server.CreatePool("tank", Scratch.Disk("a"));
    }

    protected FakeTimeProvider Clock { get; }

    private protected Scratch Scratch { get; } = new();

    private protected TestServer Server { get; private set; }

    public void Dispose()
    {
        Server.Dispose();
        Scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    protected static DateTimeOffset Time(string utc) =>
        DateTimeOffset.Parse(utc, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal);

    /// <summary>Stops the server, and starts another at a later time.</summary>
    protected void RestartAt(string utc, params string[] overrides)
    {
        Server.Dispose();
        Clock.SetUtcNow(Time(utc));
        Server = new TestServer(Scratch, Clock, overrides);
    }

    private protected Outcome Try(string command, params string[] moreWords) =>
        Outcome.Of(Server.RunDir, [.. command.Split(' '), .. moreWords]);

    /// <summary>Runs a command that must succeed without a warning, and returns its output.</summary>
    protected string Run(string command, params string[] moreWords)
    {
        var outcome = Try(command, moreWords);
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        return outcome.Output;
    }

    /// <summary>The parts after the @, oldest first.</summary>
    protected string[] SnapshotsOf(string dataset) => Array.ConvertAll(
        Run("list -Ho name -t snapshot", dataset).Split('\n', StringSplitOptions.RemoveEmptyEntries),
        name => name.Split('@')[1]);
}
