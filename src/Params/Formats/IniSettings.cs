using System.Text;
using Microsoft.Extensions.Configuration.Ini;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Formats;

/// <summary>The settings of an INI file. Sections only group names for the reader.</summary>
internal static class IniSettings
{
    // The provider counts no lines and refuses a name that is set twice, so it gets one line at a time.
    public static IEnumerable<Setting> In(ConfigFile file) =>
        JoinedLine.In(file.Text, commentsContinue: false).SelectMany(line => Read(file.At(line.Number), line.Text));

    public static bool IsSectionOrAssignment(string line) =>
        line.TrimStart().StartsWith('[')
        || (line.Split('=', 2) is [var name, _] && !name.Trim().Any(char.IsWhiteSpace));

    private static IEnumerable<Setting> Read(string origin, string line)
    {
        if (ModprobeConfigurationProvider.IsCommand(line))
            throw new ParameterException($"{origin}: a modprobe.d line in an INI file; write NAME = VALUE");

        try
        {
            return IniStreamConfigurationProvider.Read(new MemoryStream(Encoding.UTF8.GetBytes(line)))
                .Select(pair => new Setting(
                    origin, pair.Key, pair.Value is ['\'', .. var quoted, '\''] ? quoted : pair.Value));
        }
        catch (FormatException)
        {
            throw new ParameterException($"{origin}: '{line.Trim()}' is not NAME = VALUE, a [section] or a # comment");
        }
    }
}
