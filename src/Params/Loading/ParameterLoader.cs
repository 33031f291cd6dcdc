using Microsoft.Extensions.Configuration;

namespace Uzvol.Params.Loading;

internal static class ParameterLoader
{
    private const string ConfigFolder = "/etc/uzvol";

    /// <summary>The sources of a server, from weakest to strongest. Named files replace the standard ones.</summary>
    public static List<ParameterSource> ServerSources(IReadOnlyList<string> files, IReadOnlyList<string> assignments) =>
    [
        .. (files.Count > 0 ? files : ParameterSource.FilesIn(ConfigFolder)).Select(ParameterSource.FromFile),
        ParameterSource.FromEnvironment(),
        ParameterSource.FromCommandLine(assignments),
    ];

    /// <summary>Applies the sources in order. A bad value is an error even if a later source replaces it.</summary>
    public static ParameterSet Load(IEnumerable<ParameterSource> sources, Action<string> warn)
    {
        var parameters = new ParameterSet();
        foreach (var source in sources)
        {
            foreach (var (key, text) in source.Settings.AsEnumerable())
            {
                // Sections have no value of their own, and only group names for the reader.
                if (text is not null)
                    Apply(parameters, source, ConfigurationPath.GetSectionKey(key), text.Trim(), warn);
            }
        }

        return parameters;
    }

    private static void Apply(
        ParameterSet parameters, ParameterSource source, string name, string text, Action<string> warn)
    {
        if (parameters.Find(name) is { } parameter)
        {
            if (!parameter.TrySet(text))
            {
                throw new ParameterException(
                    $"{source.Name}: {parameter.Name}={text}: must be {parameter.LegalValues}");
            }

            parameter.Origin = source.Name;
        }
        else if (source.RefusesUnknownNames)
        {
            throw new ParameterException($"{source.Name}: unknown parameter '{name}'; 'uzvol serve --help' lists them");
        }
        else
        {
            warn($"{source.Name}: unknown parameter '{name}' ignored");
        }
    }
}
