using Tmds.Linux;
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

    private static readonly TimeSpan PeekPatience = TimeSpan.FromSeconds(5);

    private ControlClient? _client;

    public Terminal Terminal => terminal;

    public Invocation Invocation { get; init; } = Invocation.Uzvol;

    /// <summary>Waits between two reports, and says whether to go on.</summary>
    public Func<TimeSpan, bool> Pause { get; init; } = StandardOutput.WaitWhileRead;

    public int InputDescriptor { get; init; } = LibC.STDIN_FILENO;

    public int OutputDescriptor { get; init; } = LibC.STDOUT_FILENO;

    public bool HasFailed { get; private set; }

    private ControlClient Client => _client ??= new ControlClient(RunDir());

    /// <summary>The server has a working folder of its own.</summary>
    public static string Absolute(string path) =>
        path == "" ? throw new CommandException("cannot open '': no such file or directory") : Path.GetFullPath(path);

    /// <summary>Sends a request, and shows the warnings and errors in its reply.</summary>
    public Reply Send(Request request) => Show(Client.Send(request));

    /// <summary>Sends a request until what it waits for has ended. The server paces it.</summary>
    public void Await(Request request)
    {
        while (Send(request).IsUnfinished)
            continue;
    }

    /// <summary>Asks for something that is not worth a wait or an error. Null if no server answers soon.</summary>
    public Reply? Peek(Request request)
    {
        try
        {
            return new ControlClient(RunDir()) { ConnectPatience = TimeSpan.Zero, ReplyPatience = PeekPatience }
                .Send(request);
        }
        catch (CommandException)
        {
            return null;
        }
    }

    /// <summary>Has the server write a stream to standard output. What it says goes with the errors.</summary>
    public Reply SendWithOutput(StreamRequest request, ProgressStyle style) =>
        StandardOutput.IsTerminal(OutputDescriptor)
            ? throw new CommandException("Error: Stream can not be written to a terminal; redirect standard output.")
            : SendWithStream(request, OutputDescriptor, style, line => terminal.ComplainFields(line.Split('\t')));

    /// <summary>Has the server read a stream from standard input. What it says meanwhile is printed.</summary>
    public Reply SendWithInput(StreamRequest request) =>
        StandardOutput.IsTerminal(InputDescriptor)
            ? throw new CommandException("Error: Stream can not be read from a terminal; redirect standard input.")
            : SendWithStream(request, InputDescriptor, ProgressStyle.OnTerminal, line =>
            {
                terminal.Print(line);
                terminal.Flush();
            });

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

    private Reply SendWithStream(StreamRequest request, int descriptor, ProgressStyle style, Action<string> print)
    {
        var display = new ProgressDisplay(terminal, style, TimeProvider.System);
        Reply reply;
        try
        {
            reply = Client.Send(request, descriptor, notice =>
            {
                if (notice.Progress is { } progress)
                    display.Show(progress);

                if (notice.Line is not { } line)
                    return;

                terminal.ShowStatus("");
                print(line);
            });
        }
        finally
        {
            terminal.ShowStatus("");
        }

        return Show(reply);
    }

    private Reply Show(Reply reply)
    {
        terminal.Complain(reply.Warnings);
        if (reply.Errors.Length > 0)
            Fail(reply.Errors);

        return reply;
    }

    private string RunDir()
    {
        var runDir = new ParameterSet().RunDir;
        return runDirText is null || runDir.TrySet(runDirText)
            ? runDir.Value
            : throw new CommandException($"{RunDirVariable}={runDirText}: must be {runDir.LegalValues}");
    }
}
