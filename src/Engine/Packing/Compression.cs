using System.Globalization;

namespace Uzvol.Engine.Packing;

/// <summary>The values are stored.</summary>
internal enum Algorithm
{
    None = 0,
    Lz4 = 1,
    Zstd = 2,
}

/// <summary>How a volume's new blocks are to be compressed.</summary>
internal readonly record struct Compression(Algorithm Algorithm, int Level = 0)
{
    public const int ZstdLevelMax = 19;

    private const string ZstdPrefix = "zstd-";

    public bool IsOn => Algorithm != Algorithm.None;

    /// <summary>Reads the property. With no value, or one that is not known, it is the default.</summary>
    public static Compression Parse(string? text) => text switch
    {
        "off" => new(Algorithm.None),
        "zstd" => new(Algorithm.Zstd, Level: 3),
        not null when text.StartsWith(ZstdPrefix, StringComparison.Ordinal)
            && int.TryParse(text.AsSpan(ZstdPrefix.Length), CultureInfo.InvariantCulture, out int level)
            && level is >= 1 and <= ZstdLevelMax => new(Algorithm.Zstd, level),
        _ => new(Algorithm.Lz4),
    };
}
