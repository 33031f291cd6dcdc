namespace Uzvol.Params.Loading;

/// <summary>Where a server's parameters come from. Named files replace the standard ones.</summary>
internal sealed class ServerSources(IReadOnlyList<string> files, IReadOnlyList<string> assignments)
{
    private const string ConfigFolder = "/etc/uzvol";

    // A second read would find a pipe empty, and put all that it had set back to the defaults.
    private readonly Dictionary<string, ParameterSource> _pipes = [];

    /// <summary>From weakest to strongest, as they are now. One caller at a time.</summary>
    public List<ParameterSource> Read() =>
    [
        .. (files.Count > 0 ? files : ParameterSource.FilesIn(ConfigFolder)).Select(ReadFile),
        ParameterSource.FromEnvironment(),
        ParameterSource.FromCommandLine(assignments),
    ];

    private ParameterSource ReadFile(string path)
    {
        var source = _pipes.GetValueOrDefault(path) ?? ParameterSource.FromFile(path);
        if (source.IsPipe)
            _pipes[path] = source;

        return source;
    }
}
