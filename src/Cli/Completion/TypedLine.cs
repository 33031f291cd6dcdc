using System.Text;

namespace Uzvol.Cli.Completion;

/// <summary>A command line up to the cursor, split and unquoted as bash would, but with nothing expanded.</summary>
internal sealed class TypedLine
{
    private const char NoQuote = '\0';

    private readonly List<string> _words = [];
    private readonly char _openQuote;

    // Readline replaces only what follows the last word break or open quote, and keeps this much of the word.
    // An '@' is a break that belongs to the part after it.
    private readonly int _keptLength;

    /// <param name="line">What has been typed.</param>
    /// <param name="wordBreaks">The shell's COMP_WORDBREAKS.</param>
    public TypedLine(string line, string wordBreaks)
    {
        var word = new StringBuilder();
        var (isInWord, quoteStart) = (false, 0);
        for (var at = 0; at < line.Length; at++)
        {
            var c = line[at];
            if (_openQuote == NoQuote && char.IsWhiteSpace(c))
            {
                if (isInWord)
                    _words.Add(word.ToString());

                (isInWord, _keptLength, word.Length) = (false, 0, 0);
                continue;
            }

            isInWord = true;
            if (c == '\\' && _openQuote != '\'')
                word.Append(line.AsSpan(at + 1, ++at < line.Length ? 1 : 0));
            else if (_openQuote != NoQuote && c == _openQuote)
                _openQuote = NoQuote;
            else if (_openQuote == NoQuote && c is '\'' or '"')
                (_openQuote, quoteStart) = (c, word.Length);
            else if (_openQuote == NoQuote && wordBreaks.Contains(c))
                _keptLength = word.Append(c).Length - (c == '@' ? 1 : 0);
            else
                word.Append(c);
        }

        Current = word.ToString();
        if (_openQuote != NoQuote)
            _keptLength = quoteStart;
    }

    /// <summary>The finished words, after the program's name.</summary>
    public string[] Earlier => [.. _words.Skip(1)];

    /// <summary>The word at the cursor, which may be empty.</summary>
    public string Current { get; }

    /// <summary>What readline has to insert so that the current word becomes this one, and stays plain text.</summary>
    public string Insertion(string word)
    {
        var text = string.Concat(word[_keptLength..].Select(Quote));

        // Readline closes an open quote, unless the text ends in one.
        return text.EndsWith(_openQuote) ? text + _openQuote : text;
    }

    private string Quote(char c) =>
        char.IsAsciiLetterOrDigit(c) || !char.IsAscii(c) || "_-.:/@#=,%+".Contains(c) ? $"{c}"
        : _openQuote == NoQuote ? $"\\{c}"
        : c == ' ' ? " "
        : $"{_openQuote}\\{c}{_openQuote}";
}
