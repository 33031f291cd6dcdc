using Microsoft.Extensions.Configuration;
using Uzvol.Params.Formats;
using Uzvol.Params.Text;

namespace Uzvol.Params.Loading;

/// <summary>The settings of a file, the environment or the command line, in the order that they apply.</summary>
internal sealed record ParameterSource(IReadOnlyList<Setting> Settings)
{
    public const string EnvironmentPrefix = "UZVOL_";

    /// <summary>Files and the environment are shared with other programs. A command line is meant for us.</summary>
    public bool RefusesUnknownNames { get; private init; }

    /// <summary>Whether reading it has used it up.</summary>
    public bool IsPipe { get; private init; }

    public IReadOnlyList<string> Warnings { get; private init; } = [];

    /// <summary>The main file of a folder and then its drop-ins, as far as they exist.</summary>
    public static IEnumerable<string> FilesIn(string folder)
    {
        var dropIns = Path.Combine(folder, "conf.d");
        var files = Directory.Exists(dropIns) ? Read(dropIns, () => Directory.GetFiles(dropIns, "*.conf")) : [];
        return files.Order(StringComparer.Ordinal).Prepend(Path.Combine(folder, "uzvol.conf")).Where(File.Exists);
    }

    /// <summary>Reads a modprobe.d, INI or JSON file. Its text says which, whatever its name.</summary>
    public static ParameterSource FromFile(string path)
    {
        var file = Read(path, () => ConfigFile.Read(path));
        var source = JsonSettings.IsJson(file) ? new([.. JsonSettings.In(file)])
            : IsModprobe(file) ? FromModprobe(file)
            : new([.. IniSettings.In(file)]);
        return source with { IsPipe = file.IsPipe };
    }

    public static ParameterSource FromEnvironment()
    {
        var variables = new ConfigurationBuilder().AddEnvironmentVariables(EnvironmentPrefix).Build().AsEnumerable()
            .Where(variable => variable.Value is not null);
        return new([.. variables.Select(v => new Setting("environment", v.Key, v.Value))]);
    }

    public static ParameterSource FromCommandLine(IReadOnlyList<string> assignments)
    {
        // The provider passes over what it does not understand.
        if (assignments.FirstOrDefault(text => text.IndexOf('=') < 1 || !char.IsAsciiLetter(text[0])) is { } bad)
            throw new ParameterException($"command line: '{bad}' is not NAME=VALUE");

        var values = new ConfigurationBuilder().AddCommandLine([.. assignments]).Build();
        var names = assignments.Select(text => text[..text.IndexOf('=')]);
        return new([.. names.Select(name => new Setting("command line", name, values[name]))])
        {
            RefusesUnknownNames = true,
        };
    }

    // The first line that belongs to either format decides. With none, a continued line may have been commented out.
    private static bool IsModprobe(ConfigFile file)
    {
        List<string> lines = [.. JoinedLine.In(file.Text, commentsContinue: true).Select(line => line.Text)];
        var candidates = lines.Count > 0
            ? lines.TakeWhile(line => !IniSettings.IsSectionOrAssignment(line))
            : file.Text.Split('\n').Select(line => line.TrimStart('#'));
        return candidates.Any(ModprobeConfigurationProvider.IsCommand);
    }

    private static ParameterSource FromModprobe(ConfigFile file)
    {
        var provider = new ModprobeConfigurationProvider(file);
        using var values = new ConfigurationRoot([provider]);
        var settings = provider.Keys.Select(entry =>
            new Setting(file.At(entry.Line), entry.Key.Split(':', 2)[1], values[entry.Key]) { ReadsOctal = true });
        return new([.. settings]) { Warnings = provider.Warnings };
    }

    private static T Read<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (FileErrors.Includes(error) || error is ArgumentException)
        {
            var reason = Directory.Exists(path) && error is UnauthorizedAccessException
                ? "it is a folder, or permission is denied"
                : FileErrors.Reason(error);
            throw new ParameterException($"cannot read '{path}': {reason}");
        }
    }
}
