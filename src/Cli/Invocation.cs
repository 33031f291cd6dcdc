namespace Uzvol.Cli;

/// <summary>The name by which the program was called, which decides what its commands are called.</summary>
/// <param name="Program">That name.</param>
/// <param name="Group">The words that it stands for, each with a space after it.</param>
internal sealed record Invocation(string Program, string Group)
{
    private const string CommandLineFile = "/proc/self/cmdline";

    private static readonly string[] NotInZfs = ["serve", "check", "auto-snapshot"];

    public static Invocation Uzvol { get; } = new("uzvol", "");

    public static Invocation Zfs { get; } = new("zfs", "");

    public static Invocation Zpool { get; } = new("zpool", "pool ");

    public static Invocation Of(string path) =>
        Array.Find([Zfs, Zpool], link => link.Program == Path.GetFileName(path)) ?? Uzvol;

    // Unless the program is compiled ahead of time, the runtime puts its assembly in place of the first argument.
    public static Invocation OfThisProcess() => Of(File.Exists(CommandLineFile)
        ? File.ReadAllText(CommandLineFile).Split('\0')[0]
        : Environment.GetCommandLineArgs()[0]);

    public bool Offers(string command) => this == Zfs
        ? !command.Contains(' ') && !NotInZfs.Contains(command)
        : command.StartsWith(Group, StringComparison.Ordinal);

    /// <summary>What the user types for a command that is on offer: "zpool list" for "pool list".</summary>
    public string Spell(string command) => $"{Program} {command[Group.Length..]}";
}
