namespace Uzvol.Cli.Arguments;

/// <summary>A one-letter option. It takes a value if it has a name for one.</summary>
internal sealed record Option(char Letter, string? ValueName, string Meaning)
{
    public static Option Scripted { get; } = new('H', null, "no header, and one tab between fields");

    public static Option Parsable { get; } = new('p', null, "exact numbers");

    public static Option Json { get; } = new('j', null, "JSON (also --json)") { LongName = "--json" };

    public static Option DryRun { get; } = new('n', null, "check, and change nothing");

    public static Option Parents { get; } = new('p', null, "make the filesystems above it that are missing");

    public static Option Property { get; } = new('o', "PROPERTY=VALUE", "set a property");

    public static Option SameNameBelow { get; } = new('r', null, "also the snapshots of that name below its dataset");

    /// <summary>Another way to write an option that takes no value.</summary>
    public string? LongName { get; init; }

    /// <summary>The words that its value is a list of, if those are fixed.</summary>
    public IReadOnlyList<string> Choices { get; init; } = [];

    public static Option ForMounting(char letter) => new(letter, null, "accepted, as nothing is ever mounted");
}
