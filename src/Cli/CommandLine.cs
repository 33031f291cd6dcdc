using Uzvol.Cli.Arguments;
using Uzvol.Cli.Commands;
using Uzvol.Cli.Completion;
using Uzvol.Cli.Manual;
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
        new RenameCommand(),
        new ListCommand(),
        new GetCommand(),
        new SetCommand(),
        new InheritCommand(),
        new SnapshotCommand(),
        new RollbackCommand(),
        new CloneCommand(),
        new PromoteCommand(),
        new BookmarkCommand(),
        new SendCommand(),
        new HoldCommand(),
        new HoldsCommand(),
        new ReleaseCommand(),
        new ReceiveCommand(),
        new MountCommand(),
        new UnmountCommand(),
        new AutoSnapshotCommand(),
        new CheckCommand(),
        new PoolCreateCommand(),
        new PoolDestroyCommand(),
        new PoolAddCommand(),
        new PoolAttachCommand(),
        new PoolDetachCommand(),
        new PoolReplaceCommand(),
        new PoolOfflineCommand(),
        new PoolOnlineCommand(),
        new PoolListCommand(),
        new PoolGetCommand(),
        new PoolSetCommand(),
        new PoolStatusCommand(),
        new PoolIostatCommand(),
        new PoolScrubCommand(),
        new PoolTrimCommand(),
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
        new StatArcCommand(),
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

    /// <summary>The group that the program's name and the first word choose, and the words that are left.</summary>
    public static (string Group, string[] Words) SplitGroup(string[] words, Invocation invocation) =>
        words is [var first, .. var rest] && CommandsIn($"{invocation.Group}{first} ", invocation).Any()
            ? ($"{invocation.Group}{first} ", rest)
            : (invocation.Group, words);

    public static Command? Find(string name, Invocation invocation) =>
        CommandsIn("", invocation).FirstOrDefault(command => command.Name == name || command.Alias == name);

    public static IEnumerable<Command> CommandsIn(string group, Invocation invocation) =>
        Commands.Where(c => c.Name.StartsWith(group, StringComparison.Ordinal) && invocation.Offers(c.Name));

    private static ExitCode Dispatch(string[] words, CommandContext context)
    {
        var (terminal, invocation) = (context.Terminal, context.Invocation);
        (var group, words) = SplitGroup(words, invocation);
        switch (words)
        {
            case ["--help" or "-h" or "-?" or "help", ..]:
                terminal.Print(Overview(group, invocation));
                return ExitCode.Success;
            // Tools choose flags by the number after "zfs-", so the links do not pass for any release of OpenZFS.
            case ["--version" or "-V" or "version"]:
                terminal.Print($"uzvol {Product.Version}");
                return ExitCode.Success;
            case ["--version" or "-V" or "version", ..]:
                terminal.Complain("too many arguments", $"usage: {invocation.Spell(group)}version");
                return ExitCode.Usage;

            // These two serve the files in packaging/, and are no part of the interface.
            case ["__complete", var line, var wordBreaks]:
                Completer.Print(new TypedLine(line, wordBreaks), context);
                return ExitCode.Success;
            case ["__manual", var file] when ManPages.Find(file) is { } page:
                terminal.Print(page);
                return ExitCode.Success;

            case [var verb, .. var arguments] when Find(group + verb, invocation) is { } command:
                return Run(command, arguments, context);
            case [var setting, ..] when setting.Contains('=') && Find($"{group}set", invocation) is SetCommand set:
                return Run(set, words, context);
            default:
                terminal.Complain(words is [var word, ..] ? $"unrecognized command '{word}'" : "missing command");
                terminal.Complain(Overview(group, invocation));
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
                terminal.Print(command.Help(context.Invocation));
            else
                command.Run(arguments, context);
        }
        catch (UsageException error)
        {
            terminal.Complain([error.Message, .. command.Usage(context.Invocation)]);
            return ExitCode.Usage;
        }
        catch (Exception error) when (error is CommandException or ParameterException)
        {
            context.Fail(error.Message);
        }

        return context.HasFailed ? ExitCode.Failure : ExitCode.Success;
    }

    private static IEnumerable<string> Overview(string group, Invocation invocation) =>
    [
        $"usage: {invocation.Spell(group)}COMMAND [ARGUMENT]...",
        "",
        .. CommandsIn(group, invocation).Select(command => $"  {command.Name[group.Length..],-14}{command.Summary}"),
        "",
        $"'{invocation.Spell(group)}COMMAND --help' describes a command.",
    ];
}
