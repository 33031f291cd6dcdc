using Uzvol.Cli.Arguments;
using Uzvol.Cli.Commands;
using Uzvol.Params.Loading;
using Uzvol.Params.Text;
using Uzvol.Server;

namespace Uzvol.Cli;

internal enum ExitCode
{
    Success = 0,
    Failure = 1,
    Usage = 2,
}

/// <summary>Finds the command that the arguments name, runs it, and turns its outcome into an exit code.</summary>
internal static class CommandLine
{
    /// <summary>A name of two words puts a command in the group that its first word names.</summary>
    public static IReadOnlyList<Command> Commands { get; } =
    [
        new ServeCommand(),
        new CreateCommand(),
        new DestroyCommand(),
        new ListCommand(),
        new GetCommand(),
        new SetCommand(),
        new CheckCommand(),
        new PoolCreateCommand(),
        new PoolDestroyCommand(),
        new PoolListCommand(),
        new PoolStatusCommand(),
        new PoolImportCommand(),
        new PoolExportCommand(),
        new PoolSyncCommand(),
        new PoolClearCommand(),
        new ParamListCommand(),
        new ParamGetCommand(),
        new ParamSetCommand(),
        new ParamCheckCommand(),
        new StatTaskqCommand(),
        new StatSlabCommand(),
        new StatLogCommand(),
    ];

    public static ExitCode Run(string[] words, CommandContext context)
    {
        var terminal = context.Terminal;
        try
        {
            var code = Dispatch(words, context);
            terminal.Flush();
            return code;
        }
        catch (IOException error)
        {
            terminal.Complain($"cannot write the output: {FileErrors.Reason(error)}");
            return ExitCode.Failure;
        }
    }

    private static ExitCode Dispatch(string[] words, CommandContext context)
    {
        var terminal = context.Terminal;
        var group = words is [var first, ..] && CommandsIn($"{first} ").Any() ? $"{first} " : "";
        var rest = words[(group == "" ? 0 : 1)..];
        switch (rest)
        {
            case ["--help" or "-h" or "-?" or "help", ..]:
                terminal.Print(Overview(group));
                return ExitCode.Success;
            case [var verb, .. var arguments] when Commands.FirstOrDefault(c => c.Name == group + verb) is { } command:
                return Run(command, arguments, context);
            default:
                terminal.Complain(rest is [var unknown, ..] ? $"unrecognized command '{unknown}'" : "missing command");
                terminal.Complain(Overview(group));
                return ExitCode.Usage;
        }
    }

    private static ExitCode Run(Command command, string[] words, CommandContext context)
    {
        var terminal = context.Terminal;
        try
        {
            var arguments = ParsedArguments.Parse(words, command.Options, command.UnsupportedOptions);
            if (arguments.WantsHelp)
                terminal.Print(command.Help());
            else
                command.Run(arguments, context);
        }
        catch (UsageException error)
        {
            terminal.Complain([error.Message, .. command.Usage()]);
            return ExitCode.Usage;
        }
        catch (Exception error) when (error is CommandException or ParameterException)
        {
            context.Fail(error.Message);
        }

        return context.HasFailed ? ExitCode.Failure : ExitCode.Success;
    }

    private static IEnumerable<Command> CommandsIn(string group) =>
        Commands.Where(command => command.Name.StartsWith(group, StringComparison.Ordinal));

    private static IEnumerable<string> Overview(string group) =>
    [
        $"usage: uzvol {group}COMMAND [ARGUMENT]...",
        "",
        .. CommandsIn(group).Select(command => $"  {command.Name[group.Length..],-14}{command.Summary}"),
        "",
        $"'uzvol {group}COMMAND --help' describes a command.",
    ];
}
