using System.Text;
using Microsoft.Extensions.Configuration;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Formats;

/// <summary>
/// Reads the <c>options</c> lines of a modprobe.d file, as kmod and then the kernel do. It also takes what people
/// expect of them and they lack: trailing comments, single quotes and blanks round the equals sign.
/// </summary>
internal sealed class ModprobeConfigurationProvider(ConfigFile file) : ConfigurationProvider
{
    private const string OptionsVerb = "options";

    private static readonly string[] Modules = ["spl", "zfs", "uzvol"];

    private static readonly string[] Verbs =
        [OptionsVerb, "alias", "blacklist", "install", "remove", "softdep", "weakdep"];

    private readonly List<(string Key, int Line)> _keys = [];
    private readonly List<string> _warnings = [];

    /// <summary>In the file's order. A name may be set many times, so a key is a count and the name.</summary>
    public IEnumerable<(string Key, int Line)> Keys => _keys;

    public IReadOnlyList<string> Warnings => _warnings;

    public static bool IsCommand(string line) =>
        line.Split((char[]?)null, 3, StringSplitOptions.RemoveEmptyEntries) is [var verb, not ['=', ..], ..]
        && Verbs.Contains(verb, StringComparer.OrdinalIgnoreCase);

    public override void Load()
    {
        Data.Clear();
        _keys.Clear();
        _warnings.Clear();
        foreach (var line in JoinedLine.In(file.Text, commentsContinue: true))
        {
            if (!IsCommand(line.Text))
                _warnings.Add($"{file.At(line.Number)}: line ignored; write 'options MODULE NAME=VALUE'");
            else if (IsOurs(line))
                Add(line, [.. WordsOf(line).Skip(2)]);
        }
    }

    private bool IsOurs(JoinedLine line)
    {
        var head = WordsOf(line).Select(word => word.Text.ToLowerInvariant());
        if (head.First() != OptionsVerb || head.ElementAtOrDefault(1) is not { } module)
            return false;

        if (module.Contains('='))
            _warnings.Add($"{file.At(line.Number)}: line ignored; name the module, spl or zfs, after 'options'");

        return Modules.Contains(module);
    }

    private void Add(JoinedLine line, List<Word> words)
    {
        for (var at = 0; at < words.Count; at++)
        {
            var (text, start) = words[at];
            if (!text.Contains('=') && at + 1 < words.Count && words[at + 1].Text.StartsWith('='))
                text += words[++at].Text;

            if (text.EndsWith('=') && at + 1 < words.Count && !words[at + 1].Text.Contains('='))
                text += words[++at].Text;

            var parts = text.Split('=', 2);
            var key = ConfigurationPath.Combine($"{_keys.Count}", parts[0]);
            Data[key] = parts.ElementAtOrDefault(1) ?? "";
            _keys.Add((key, line.NumberAt(start)));
        }
    }

    private IEnumerable<Word> WordsOf(JoinedLine line)
    {
        var text = line.Text;
        for (var at = 0; at < text.Length; at++)
        {
            var start = at;
            var word = new StringBuilder();
            char? quote = null;
            for (; at < text.Length && (quote is not null || !char.IsWhiteSpace(text[at])); at++)
            {
                if (text[at] == quote)
                    quote = null;
                else if (quote is null && text[at] is '"' or '\'' && (at == start || text[at - 1] == '='))
                    quote = text[at];
                else if (text[at] != '\\')
                    word.Append(text[at]);
            }

            if (quote is not null)
                throw new ParameterException($"{file.At(line.NumberAt(start))}: a quote is not closed; add a {quote}");

            if (at > start)
                yield return new(word.ToString(), start);
        }
    }

    private sealed record Word(string Text, int Start);
}
