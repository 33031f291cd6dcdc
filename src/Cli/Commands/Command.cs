using Uzvol.Cli.Arguments;

namespace Uzvol.Cli.Commands;

/// <summary>A command. Parsing, help, the manual pages and completion all come from what it declares here.</summary>
internal abstract class Command(string name, string synopsis, string summary, string example)
{
    public string Name => name;

    /// <summary>Another name that it answers to.</summary>
    public virtual string? Alias => null;

    public string Synopsis => synopsis;

    public string Summary => summary;

    public string Example => example;

    public virtual IReadOnlyList<Option> Options => [];

    /// <summary>Letters that mean something to OpenZFS. They are refused as unsupported, not as unknown.</summary>
    public virtual string UnsupportedOptions => "";

    /// <summary>Reference material for the help text.</summary>
    public virtual IEnumerable<string> Notes => [];

    /// <summary>Checks all of its arguments before it changes anything.</summary>
    public abstract void Run(ParsedArguments arguments, CommandContext context);

    public IEnumerable<string> Usage(Invocation invocation) =>
        [$"usage: {invocation.Spell(name)} {synopsis}".TrimEnd(), $"'{invocation.Spell(name)} --help' has more."];

    public IEnumerable<string> Help(Invocation invocation)
    {
        string[][] paragraphs =
        [
            [$"{invocation.Spell(name)}: {summary}"],
            [Usage(invocation).First()],
            [.. Options.Select(option => $"  -{option.Letter} {option.ValueName,-16}{option.Meaning}")],
            [.. Notes],
            [$"example: {invocation.Spell(name)} {example}"],
        ];
        return paragraphs.Where(lines => lines.Length > 0).SelectMany(lines => lines.Prepend("")).Skip(1);
    }

    /// <summary>Wraps a list of words for the help text.</summary>
    protected static IEnumerable<string> Listing(string title, IEnumerable<string> words) =>
        words.Chunk(6).Select(line => $"  {string.Join(' ', line)}").Prepend($"{title}:");
}
