using System.Text;

namespace Uzvol.Params.Formats;

/// <summary>A line together with those that backslashes join to it. Joining inserts nothing.</summary>
internal sealed class JoinedLine
{
    // For each line that adds text: where in the text it starts, and its number.
    private readonly List<int> _starts = [];
    private readonly List<int> _numbers = [];

    private JoinedLine(int number) => Number = number;

    /// <summary>The number of the first line, counted from 1.</summary>
    public int Number { get; }

    public string Text { get; private set; } = "";

    /// <summary>The lines that are neither blank nor comments.</summary>
    /// <param name="text">A whole file.</param>
    /// <param name="commentsContinue">Whether a backslash carries a comment on to the next line too.</param>
    public static IEnumerable<JoinedLine> In(string text, bool commentsContinue)
    {
        var lines = text.Split('\n');
        for (var next = 0; next < lines.Length;)
        {
            var line = new JoinedLine(next + 1);
            var isComment = IsComment(lines[next]);
            var joined = new StringBuilder();
            for (var continues = true; continues && next < lines.Length;)
            {
                var part = lines[next++].TrimEnd();
                continues = part.EndsWith('\\') && (commentsContinue || !isComment);
                if (part is not ("" or "\\"))
                {
                    line._starts.Add(joined.Length);
                    line._numbers.Add(next);
                }

                joined.Append(continues ? part[..^1] : part);
            }

            line.Text = WithoutComment(joined.ToString());
            if (!isComment && !string.IsNullOrWhiteSpace(line.Text))
                yield return line;
        }
    }

    /// <summary>The number of the line that holds this character of the text.</summary>
    public int NumberAt(int index) => _numbers[_starts.BinarySearch(index) is var at && at >= 0 ? at : ~at - 1];

    private static bool IsComment(string line) => line.AsSpan().TrimStart() is ['#' or ';' or '/', ..];

    // A trailing comment needs a blank before it, as a path may have either character.
    private static string WithoutComment(string text)
    {
        char? quote = null;
        for (var at = 1; at < text.Length; at++)
        {
            var followsBlank = char.IsWhiteSpace(text[at - 1]);
            if (text[at] == quote)
                quote = null;
            else if (quote is null && text[at] is '"' or '\'' && (followsBlank || text[at - 1] == '='))
                quote = text[at];
            else if (quote is null && text[at] is '#' or ';' && followsBlank)
                return text[..at];
        }

        return text;
    }
}
