using System.Globalization;
using Microsoft.Extensions.Time.Testing;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>A server with the pool tank, and a clock that stands still until it is moved.</summary>
public abstract class ClockedTest : CommandTest
{
    protected ClockedTest(DateTimeOffset start)
        : this(new FakeTimeProvider(start))
    {
    }

    private ClockedTest(FakeTimeProvider clock)
        : base(clock)
    {
        Clock = clock;
        Server.CreatePool("tank", Scratch.Disk("a"));
    }

    protected FakeTimeProvider Clock { get; }

    protected static DateTimeOffset Time(string utc) =>
        DateTimeOffset.Parse(utc, CultureInfo.InvariantCulture, DateTimeStyles.AssumeUniversal);

    /// <summary>Stops the server, and starts another at a later time.</summary>
    protected void RestartAt(string utc, params string[] overrides)
    {
        Server.Dispose();
        Clock.SetUtcNow(Time(utc));
        Server = new TestServer(Scratch, Clock, overrides);
    }

    /// <summary>The parts after the @, oldest first.</summary>
    protected string[] SnapshotsOf(string dataset) => Array.ConvertAll(
        Run("list -Ho name -t snapshot", dataset).Split('\n', StringSplitOptions.RemoveEmptyEntries),
        name => name.Split('@')[1]);
}
