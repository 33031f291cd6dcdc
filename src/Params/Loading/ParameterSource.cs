using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Configuration;
using Uzvol.Params.Text;

namespace Uzvol.Params.Loading;

/// <summary>Settings as they were written, with the name that messages call their source by.</summary>
internal sealed record ParameterSource(string Name, IConfiguration Settings)
{
    public const string EnvironmentPrefix = "UZVOL_";

    private const int FileBytesMax = (int)ByteSize.MiB;

    /// <summary>Files and the environment are shared with other programs. A command line is meant for us.</summary>
    public bool RefusesUnknownNames { get; private init; }

    /// <summary>The main file of a folder and then its drop-ins, as far as they exist.</summary>
    public static IEnumerable<string> FilesIn(string folder)
    {
        var dropIns = Path.Combine(folder, "conf.d");
        var files = Directory.Exists(dropIns) ? Read(dropIns, () => Directory.GetFiles(dropIns, "*.conf")) : [];
        return files.Order(StringComparer.Ordinal).Prepend(Path.Combine(folder, "uzvol.conf")).Where(File.Exists);
    }

    /// <summary>Reads an INI or JSON file. Its text says which, whatever its name.</summary>
    public static ParameterSource FromFile(string path)
    {
        var text = Read(path, () => ReadText(path));
        using var stream = new MemoryStream(Encoding.UTF8.GetBytes(text));
        var builder = new ConfigurationBuilder();
        try
        {
            var isJson = text.TrimStart().StartsWith('{');
            return new(path, (isJson ? builder.AddJsonStream(stream) : builder.AddIniStream(stream)).Build());
        }
        catch (JsonException error)
        {
            throw new ParameterException($"{path}:{error.LineNumber + 1}: not valid JSON");
        }
        catch (FormatException error)
        {
            throw new ParameterException($"{path}: {error.Message.TrimEnd('.')}; set each name once, as NAME = VALUE");
        }
    }

    public static ParameterSource FromEnvironment(string prefix = EnvironmentPrefix) =>
        new("environment", new ConfigurationBuilder().AddEnvironmentVariables(prefix).Build());

    public static ParameterSource FromCommandLine(IReadOnlyList<string> assignments)
    {
        // The provider passes over what it does not understand.
        if (assignments.FirstOrDefault(text => text.IndexOf('=') < 1 || !char.IsAsciiLetter(text[0])) is { } bad)
            throw new ParameterException($"command line: '{bad}' is not NAME=VALUE");

        var settings = new ConfigurationBuilder().AddCommandLine([.. assignments]).Build();
        return new("command line", settings) { RefusesUnknownNames = true };
    }

    private static string ReadText(string path)
    {
        // A pipe or a device has no length to ask for.
        var bytes = new byte[FileBytesMax + 1];
        using var file = File.OpenRead(path);
        var length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
        if (length > FileBytesMax)
            throw new ParameterException($"{path}: a config file may be at most {ByteSize.Format(FileBytesMax)}");

        using var reader = new StreamReader(new MemoryStream(bytes, 0, length), detectEncodingFromByteOrderMarks: true);
        return reader.ReadToEnd();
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
