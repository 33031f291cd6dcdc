using System.Text;
using System.Text.Json;
using Microsoft.Extensions.Configuration;
using Uzvol.Params.Loading;

namespace Uzvol.Params.Formats;

/// <summary>The settings of a JSON file. Inner objects only group names for the reader.</summary>
internal static class JsonSettings
{
    private static readonly JsonReaderOptions AsTheProvider =
        new() { CommentHandling = JsonCommentHandling.Skip, AllowTrailingCommas = true };

    public static bool IsJson(ConfigFile file) =>
        file.Text.AsSpan().TrimStart() is ['{', ..] or ['/', '*', ..]
        || JoinedLine.In(file.Text, commentsContinue: false).FirstOrDefault()?.Text.TrimStart() is ['{', ..];

    public static IEnumerable<Setting> In(ConfigFile file)
    {
        var json = Encoding.UTF8.GetBytes(file.Text);
        var members = Locate(file, json);
        try
        {
            var values = new ConfigurationBuilder().AddJsonStream(new MemoryStream(json)).Build();
            return members.Select(m => new Setting(file.At(m.Line), m.Name, m.IsValue ? values[m.Key] : null));
        }
        catch (FormatException error)
        {
            throw new ParameterException($"{file.Path}: {error.Message.TrimEnd('.')}");
        }
    }

    // The provider keeps neither lines nor order.
    private static List<Member> Locate(ConfigFile file, byte[] json)
    {
        var members = new List<Member>();
        var keys = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        var path = new List<string>();
        var reader = new Utf8JsonReader(json, AsTheProvider);
        var (line, counted) = (1, 0);
        try
        {
            while (reader.Read())
            {
                line += json.AsSpan(counted..(int)reader.TokenStartIndex).Count((byte)'\n');
                counted = (int)reader.TokenStartIndex;
                if (reader.TokenType != JsonTokenType.PropertyName)
                    continue;

                path = [.. path.Take(reader.CurrentDepth - 1), reader.GetString()!];
                var key = ConfigurationPath.Combine(path);
                if (!keys.Add(key))
                    throw new ParameterException($"{file.At(line)}: '{path[^1]}' is there twice; keep one");

                if (!reader.Read() || reader.TokenType == JsonTokenType.StartObject)
                    continue;

                if (reader.TokenType == JsonTokenType.String)
                    _ = reader.GetString();

                var isValue = reader.TokenType is not (JsonTokenType.StartArray or JsonTokenType.Null);
                members.Add(new(key, path[^1], line, isValue));
                reader.Skip();
            }
        }
        catch (JsonException error)
        {
            throw new ParameterException($"{file.At(error.LineNumber + 1 ?? line)}: not valid JSON at column " +
                $"{error.BytePositionInLine + 1}; check the commas and braces, and put text such as \"2G\" in quotes");
        }
        catch (InvalidOperationException)
        {
            throw new ParameterException($"{file.At(line)}: not valid JSON; a \\u escape is half a character");
        }

        return members;
    }

    private sealed record Member(string Key, string Name, int Line, bool IsValue);
}
