using Uzvol.Cli.Output;
using Uzvol.Params;
using Uzvol.Params.Loading;
using Uzvol.Server;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

/// <summary>A command's way to the server and the user. Like zfs, it carries on after one operand has failed.</summary>
/// <param name="terminal">Where it prints.</param>
/// <param name="runDirText">The value of <see cref="RunDirVariable"/>, if it is set.</param>
internal sealed class CommandContext(Terminal terminal, string? runDirText)
{
    public const string RunDirVariable = ParameterSource.EnvironmentPrefix + "RUN_DIR";

    private ControlClient? _client;

    public Terminal Terminal => terminal;

    public Invocation Invocation { get; init; } = Invocation.Uzvol;

    /// <summary>Waits between two reports, and says whether to go on.</summary>
    public Func<TimeSpan, bool> Pause { get; init; } = StandardOutput.WaitWhileRead;

    public bool HasFailed { get; private set; }

    /// <summary>The server has a working folder of its own.</summary>
    public static string Absolute(string path) =>
        path == "" ? throw new CommandException("cannot open '': no such file or directory") : Path.GetFullPath(path);

    /// <summary>Sends a request, and shows the warnings and errors in its reply.</summary>
    public Reply Send(Request request)
    {
        var reply = (_client ??= new ControlClient(RunDir())).Send(request);
        terminal.Complain(reply.Warnings);
        if (reply.Errors.Length > 0)
            Fail(reply.Errors);

        return reply;
    }

    /// <summary>The named pools, or with no names all of them.</summary>
    public List<PoolReport> Pools(IReadOnlyList<string> names) =>
    [
        .. names.DefaultIfEmpty()
            .SelectMany(name => Send(new ListPools(name)).Pools)
            .DistinctBy(pool => pool.Name)
            .OrderBy(pool => pool.Name, StringComparer.Ordinal),
    ];

    public void Fail(params string[] lines)
    {
        HasFailed = true;
        terminal.Complain(lines);
    }

    private string RunDir()
    {
        var runDir = new ParameterSet().RunDir;
        return runDirText is null || runDir.TrySet(runDirText)
            ? runDir.Value
            : throw new CommandException($"{RunDirVariable}={runDirText}: must be {runDir.LegalValues}");
    }
}
