using Uzvol.Server.Control;

namespace Uzvol.Cli.Arguments;

/// <summary>
/// A command line read as GNU getopt reads it, which scripts written for zfs rely on: letters may be clustered, a
/// value may be glued on or begin with a dash, options may follow operands, and <c>--</c> ends them.
/// </summary>
internal sealed class ParsedArguments
{
    private readonly List<(char Letter, string Value)> _options = [];
    private readonly List<string> _operands = [];

    /// <summary>In the order given. An option that takes no value has an empty one.</summary>
    public IReadOnlyList<(char Letter, string Value)> Options => _options;

    public IReadOnlyList<string> Operands => _operands;

    public bool WantsHelp { get; private set; }

    public static ParsedArguments Parse(IEnumerable<string> words, IReadOnlyList<Option> known, string unsupported)
    {
        var parsed = new ParsedArguments();
        var rest = new Queue<string>(words);
        while (!parsed.WantsHelp && rest.TryDequeue(out var word) && word != "--")
        {
            if (word is "--help" or "-?")
                parsed.WantsHelp = true;
            else if (known.FirstOrDefault(option => option.LongName == word) is { } spelledOut)
                parsed._options.Add((spelledOut.Letter, ""));
            else if (word is ['-', '-', ..])
                throw new UsageException($"invalid option '{word}'");
            else if (word is ['-', _, ..])
                parsed.ReadCluster(word, rest, known, unsupported);
            else
                parsed._operands.Add(word);
        }

        parsed._operands.AddRange(rest);
        return parsed;
    }

    public static Assignment ToAssignment(string text) => text.Split('=', 2) switch
    {
        ["", _] => throw new UsageException($"missing property in property=value argument '{text}'"),
        [var property, var value] => new Assignment(property, value),
        _ => throw new UsageException($"missing '=' for property=value argument '{text}'"),
    };

    public void RefuseOperands()
    {
        if (Operands.Count > 0)
            throw new UsageException("too many arguments");
    }

    public bool Has(char letter) => _options.Exists(option => option.Letter == letter);

    public string[] Values(char letter) => [.. _options.Where(o => o.Letter == letter).Select(o => o.Value)];

    public Assignment[] Assignments(char letter) => Array.ConvertAll(Values(letter), ToAssignment);

    /// <summary>The value that was given last, if any was.</summary>
    public string? Value(char letter) => Values(letter).LastOrDefault();

    /// <summary>The command's only operand.</summary>
    public string Single(string what) => _operands switch
    {
        [] => throw new UsageException($"missing {what} argument"),
        [var operand] => operand,
        _ => throw new UsageException("too many arguments"),
    };

    /// <summary>The command's two operands.</summary>
    public (string First, string Second) Pair(string first, string second) => _operands switch
    {
        [] => throw new UsageException($"missing {first} argument"),
        [_] => throw new UsageException($"missing {second} argument"),
        [var one, var other] => (one, other),
        _ => throw new UsageException("too many arguments"),
    };

    /// <summary>The operands from this one on, of which there must be some.</summary>
    public string[] OperandsFrom(int start, string what) =>
        _operands.Count > start ? [.. _operands.Skip(start)] : throw new UsageException($"missing {what} argument");

    private void ReadCluster(string word, Queue<string> rest, IReadOnlyList<Option> known, string unsupported)
    {
        for (var at = 1; at < word.Length; at++)
        {
            var letter = word[at];
            var option = known.FirstOrDefault(option => option.Letter == letter) ?? throw new UsageException(
                unsupported.Contains(letter) ? $"option '{letter}' is not supported" : $"invalid option '{letter}'");
            if (option.ValueName is null)
            {
                _options.Add((letter, ""));
                continue;
            }

            var value = word[(at + 1)..];
            if (value == "" && !rest.TryDequeue(out value))
                throw new UsageException($"missing argument for '{letter}' option");

            _options.Add((letter, value));
            return;
        }
    }
}
