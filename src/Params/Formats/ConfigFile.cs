using System.Text;
using Uzvol.Params.Loading;
using Uzvol.Params.Text;

namespace Uzvol.Params.Formats;

/// <summary>A config file's text, whose lines end in LF whatever they were saved with.</summary>
internal sealed record ConfigFile(string Path, string Text, bool IsPipe)
{
    private const int BytesMax = (int)ByteSize.MiB;
    private const char EndOfFileMark = '\x1a';

    public static ConfigFile Read(string path)
    {
        // A pipe or a device has no length to ask for.
        var bytes = new byte[BytesMax + 1];
        using var file = File.OpenRead(path);
        var length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
        if (length > BytesMax)
            throw new ParameterException($"{path}: a config file may be at most {ByteSize.Format(BytesMax)}");

        using var reader = new StreamReader(new MemoryStream(bytes, 0, length), EncodingWithoutMark(bytes, length));
        var text = reader.ReadToEnd().Replace("\r\n", "\n").Replace('\r', '\n');
        if (text.Contains('\0'))
            throw new ParameterException($"{path}: not a text file; save it as UTF-8");

        // Files that were joined have byte-order marks in the middle.
        return new(path, text.Replace("\uFEFF", "").TrimEnd(EndOfFileMark), !file.CanSeek);
    }

    /// <summary>How messages name a line.</summary>
    public string At(long line) => $"{Path}:{line}";

    // A config file begins with an ASCII character, so in UTF-16 one of its first two bytes is 0.
    private static Encoding EncodingWithoutMark(byte[] bytes, int length) => bytes.AsSpan(0, length) switch
    {
        [not 0, 0, ..] => Encoding.Unicode,
        [0, not 0, ..] => Encoding.BigEndianUnicode,
        _ => Encoding.UTF8,
    };
}
