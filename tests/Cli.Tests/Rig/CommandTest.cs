using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>Gives each test a server of its own. Commands are split at spaces.</summary>
public abstract class CommandTest : IDisposable
{
    private readonly TestServer _server;

    protected CommandTest() => _server = new TestServer(Scratch);

    private protected Scratch Scratch { get; } = new();

    private protected TestServer Server => _server;

    private protected Links MakeLinks() => new(Scratch["bin"], _server.RunDir);

    public void Dispose()
    {
        _server.Dispose();
        Scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected Outcome Try(string command, params string[] moreWords) =>
        Outcome.Of(_server.RunDir, [.. command.Split(' '), .. moreWords]);

    /// <summary>Runs a command that must succeed without a warning, and returns its output.</summary>
    protected string Run(string command, params string[] moreWords)
    {
        var outcome = Try(command, moreWords);
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        return outcome.Output;
    }
}
