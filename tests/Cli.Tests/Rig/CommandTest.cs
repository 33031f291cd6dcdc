using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>Gives each test a server of its own. Commands are split at spaces.</summary>
public abstract class CommandTest : IDisposable
{
    protected CommandTest(TimeProvider? clock = null) => Server = new TestServer(Scratch, clock ?? TimeProvider.System);

    private protected Scratch Scratch { get; } = new();

    private protected TestServer Server { get; set; }

    private protected Links MakeLinks() => new(Scratch["bin"], Server.RunDir);

    public void Dispose()
    {
        Server.Dispose();
        Scratch.Dispose();
        GC.SuppressFinalize(this);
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
}
