using Uzvol.Cli.Arguments;
using Uzvol.Cli.Commands;

namespace Uzvol.Cli.Completion;

/// <summary>Answers packaging/completion.bash from what the commands declare.</summary>
internal static class Completer
{
    /// <summary>Prints "files" if a file's name will do too, or else "words", and then the matches.</summary>
    public static void Print(TypedLine line, CommandContext context)
    {
        var matches = Candidates(line.Earlier, line.Current, context).Distinct().ToList();
        context.Terminal.Print(matches.Remove(Placeholders.AnyFile) ? "files" : "words");
        context.Terminal.Print(
            matches.Where(word => word.StartsWith(line.Current, StringComparison.Ordinal)).Select(line.Insertion));
    }

    private static IEnumerable<string> Candidates(string[] words, string current, CommandContext context)
    {
        var invocation = context.Invocation;
        (var group, words) = CommandLine.SplitGroup(words, invocation);
        if (words is [var verb, .. var arguments])
        {
            return CommandLine.Find(group + verb, invocation) is { } command
                ? Candidates(command, arguments, current, context)
                : [];
        }

        return current.StartsWith('-')
            ? ["--help", "--version"]
            : CommandLine.CommandsIn(group, invocation).Select(command => command.Name[group.Length..].Split(' ')[0]);
    }

    private static IEnumerable<string> Candidates(
        Command command, string[] arguments, string current, CommandContext context)
    {
        // The parser takes the current word as it will when the command runs: for an option's value or an operand.
        const string Cursor = "\0";
        ParsedArguments parsed;
        try
        {
            parsed = ParsedArguments.Parse([.. arguments, Cursor], command.Options, command.UnsupportedOptions);
        }
        catch (UsageException)
        {
            return [];
        }

        string[] operands = [.. parsed.Operands.Where(operand => operand != Cursor)];
        var placeholders = new Placeholders(command, operands, context);
        if (parsed.Options is [.., (var letter, Cursor)])
            return placeholders.Values(command.Options.First(option => option.Letter == letter), current);

        return current.StartsWith('-') && !arguments.Contains("--")
            ? command.Options.SelectMany(o => new[] { $"-{o.Letter}", o.LongName }).OfType<string>().Append("--help")
            : Synopsis.Next(command, operands).SelectMany(placeholder => placeholders.Values(placeholder, current));
    }
}
