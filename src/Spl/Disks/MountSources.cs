using System.Text.RegularExpressions;

namespace Uzvol.Spl.Disks;

/// <summary>Reads from /proc/self/mountinfo where a mount keeps its files.</summary>
internal static partial class MountSources
{
    /// <summary>The full paths of an overlay's layers, or of any other mount's source.</summary>
    public static IEnumerable<string> Of(ulong mountId, string mountInfo)
    {
        string? line = mountInfo.Split('\n').FirstOrDefault(
            line => line.StartsWith($"{mountId} ", StringComparison.Ordinal));
        IEnumerable<string> sources = line?.Split(" - ", 2)[^1].Split(' ') switch
        {
            ["overlay", _, var options] => options.Split(',').SelectMany(Layers),
            [_, var source, _] => [Unescape(source)],
            _ => [],
        };
        return sources.Where(Path.IsPathFullyQualified);
    }

    // Beneath mountinfo's escapes are overlayfs's own, with which a name can hold a colon or a comma.
    private static IEnumerable<string> Layers(string option) => Unescape(option).Split('=', 2) switch
    {
        ["upperdir", var folder] => [Quoted().Replace(folder, "$1")],
        ["lowerdir", var folders] => Layer().Matches(folders).Select(layer => Quoted().Replace(layer.Value, "$1")),
        ["lowerdir+" or "datadir+", var folder] => [folder],
        _ => [],
    };

    private static string Unescape(string field) =>
        Octal().Replace(field, escape => $"{(char)Convert.ToInt32(escape.Value[1..], 8)}");

    [GeneratedRegex(@"\\[0-7]{3}")]
    private static partial Regex Octal();

    [GeneratedRegex(@"\\(.)")]
    private static partial Regex Quoted();

    [GeneratedRegex(@"(\\.|[^:\\])+")]
    private static partial Regex Layer();
}
