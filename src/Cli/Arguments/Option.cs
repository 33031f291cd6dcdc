namespace Uzvol.Cli.Arguments;

/// <summary>A one-letter option. It takes a value if it has a name for one.</summary>
internal sealed record Option(char Letter, string? ValueName, string Meaning)
{
    public static Option Scripted { get; } = new('H', null, "no header, and one tab between fields");

    public static Option Parsable { get; } = new('p', null, "exact numbers");
}
