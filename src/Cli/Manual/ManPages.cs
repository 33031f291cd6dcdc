using Uzvol.Cli.Arguments;
using Uzvol.Cli.Commands;
using Uzvol.Params;
using Uzvol.Params.Declarations;
using static Uzvol.Cli.Manual.Roff;

namespace Uzvol.Cli.Manual;

/// <summary>The manual pages, which packaging/install writes out from what commands and parameters declare.</summary>
internal static class ManPages
{
    private const string Docs = "The full manual, and examples of config files, are in /usr/share/doc/uzvol.";

    /// <summary>The page with a name such as uzvol.8, if there is one.</summary>
    public static IEnumerable<string>? Find(string file) => file switch
    {
        "uzvol.8" => Commands(),
        "uzvol-pool.8" => PoolCommands(),
        "uzvol.conf.5" => Config(),
        _ => null,
    };

    private static IEnumerable<string> Commands() =>
    [
        .. Head("uzvol", 8, "serve ZFS-style volumes as block devices"),
        .. Section("SYNOPSIS", "uzvol COMMAND [ARGUMENT]...", "uzvol --help | --version"),
        .. Section(
            "DESCRIPTION",
            "uzvol keeps volumes in pools of disks or files, and serves them through the kernel's ublk driver and " +
            "over NBD. 'uzvol serve' is the server, and the other commands talk to it.",
            "The commands follow zfs(8) in flags, columns and messages, and those for pools are in uzvol-pool(8). " +
            "Called through a link named zfs or zpool, the program is that command. Such links are in " +
            "/usr/lib/uzvol/bin."),
        .. Section("COMMANDS"),
        .. CommandLine.Commands.Where(command => !Invocation.Zpool.Offers(command.Name)).SelectMany(Describe),
        .. Section("EXIT STATUS", "0 for success, 1 for failure and 2 for bad usage."),
        .. Section("ENVIRONMENT"),
        .. Item(Bold(CommandContext.RunDirVariable), "the run_dir of the server to talk to"),
        .. Section("FILES"),
        .. Item(Italic("/etc/uzvol"), "the server's parameters; see uzvol.conf(5)"),
        .. Folders(new ParameterSet()),
        .. Section("SEE ALSO", "uzvol-pool(8), uzvol.conf(5)", Docs),
    ];

    private static IEnumerable<string> PoolCommands() =>
    [
        .. Head("uzvol-pool", 8, "manage the pools of a uzvol server"),
        .. Section("SYNOPSIS", "uzvol pool COMMAND [ARGUMENT]..."),
        .. Section(
            "DESCRIPTION",
            "A pool is a set of disks or files that holds volumes. These commands follow zpool(8) in flags, columns " +
            "and messages. The format on disk is uzvol's own, so a ZFS pool cannot be imported."),
        .. Section("COMMANDS"),
        .. CommandLine.Commands.Where(command => Invocation.Zpool.Offers(command.Name)).SelectMany(Describe),
        .. Section("SEE ALSO", "uzvol(8), uzvol.conf(5)", Docs),
    ];

    private static IEnumerable<string> Config() =>
    [
        .. Head("uzvol.conf", 5, "parameters of the uzvol server"),
        .. Section("SYNOPSIS", "/etc/uzvol/uzvol.conf", "/etc/uzvol/conf.d/*.conf"),
        .. Section(
            "DESCRIPTION",
            "The server reads these files in order, and again on SIGHUP. A file holds lines of NAME = VALUE, or is " +
            "in modprobe.d syntax or JSON. A number may be hexadecimal, or have a suffix K, M, G, T or P.",
            "UZVOL_<NAME> in the environment overrides the files, the command line overrides that, and " +
            "'uzvol param set' overrides all. 'uzvol param check FILE' shows what a file sets."),
        .. Section("PARAMETERS", "Each is shown with its default."),
        .. new ParameterSet().All.SelectMany(Describe),
        .. Section("SEE ALSO", "uzvol(8), uzvol-pool(8)", Docs),
    ];

    private static IEnumerable<string> Folders(ParameterSet defaults) =>
        new[] { defaults.RunDir, defaults.StateDir, defaults.LinkDir }
            .SelectMany(folder => Item(Italic(folder.DefaultText), folder.Meaning));

    private static IEnumerable<string> Describe(Parameter parameter) => Item(
        $"{Bold(parameter.Name)} = {Escape(parameter.DefaultText)}",
        $"{Sentence(parameter.Meaning)} Values: {parameter.LegalValues}." +
        (parameter.Changes == Changes.AtStartOnly ? " Read only at start-up." : "") +
        (parameter.Alias is { } alias ? $" Also called {alias}." : ""));

    private static IEnumerable<string> Describe(Command command)
    {
        var name = Invocation.Uzvol.Spell(command.Name);
        return
        [
            $".SS \"{Escape(name)}\"",
            $"{Bold(name)} {Escape(command.Synopsis)}".TrimEnd(),
            .. Paragraph(Sentence(command.Summary) + (command.Alias is { } alias ? $" Also called {alias}." : "")),
            .. command.Options.SelectMany(Describe),
            .. command is ServeCommand ? Paragraph("The parameters are in uzvol.conf(5).") : Notes(command),
            ".PP",
            $"Example: {Bold($"{name} {command.Example}".TrimEnd())}",
        ];
    }

    private static IEnumerable<string> Describe(Option option) => Item(
        Bold($"-{option.Letter}") + (option.ValueName is { } value ? $" {Italic(value)}" : ""), option.Meaning);

    // An indented line belongs to the list that the line before it opens.
    private static IEnumerable<string> Notes(Command command) => command.Notes
        .Where(line => line != "")
        .SelectMany(line => line.StartsWith(' ') ? [".RS 2", Escape(line.TrimStart()), ".RE"] : Paragraph(line));

    private static string Sentence(string phrase) => $"{char.ToUpperInvariant(phrase[0])}{phrase[1..]}.";
}
