using Uzvol.Cli.Commands;

namespace Uzvol.Cli.Completion;

/// <summary>Reads from a command's synopsis what its operands are.</summary>
internal static class Synopsis
{
    /// <summary>The placeholders, such as POOL, for the operand that follows those given.</summary>
    public static IEnumerable<string> Next(Command command, IReadOnlyList<string> operands)
    {
        var given = 0;
        foreach (var slot in Slots(command))
        {
            var repeats = slot.EndsWith("...", StringComparison.Ordinal) && !slot.Contains(',');
            var taken = !repeats ? Math.Min(1, operands.Count - given)
                : operands.Skip(given).TakeWhile(operand => operand.Contains('=') || !slot.Contains('=')).Count();
            given += taken;
            if (given == operands.Count && (repeats || taken == 0))
            {
                yield return repeats ? slot[..^"...".Length] : slot;
                if (taken == 0)
                    yield break;
            }
        }
    }

    /// <summary>One for each operand, without brackets. Alternatives are joined by a bar.</summary>
    private static string[] Slots(Command command)
    {
        var words = new Queue<string>(command.Synopsis.Replace("[", "").Replace("]", "").Split(' '));
        var operands = new List<string>();
        while (words.TryDequeue(out var word))
        {
            if (word is not ['-', .., var letter])
                operands.Add(word);
            else if (command.Options.Any(option => option.Letter == letter && option.ValueName is not null))
                words.Dequeue();
        }

        var joined = string.Join(' ', operands).Trim(' ', '|').Replace(" | ", "|");
        return joined.Split(' ', StringSplitOptions.RemoveEmptyEntries);
    }
}
