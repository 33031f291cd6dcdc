using System.Diagnostics.CodeAnalysis;
using System.Globalization;

namespace Uzvol.Params.Text;

/// <summary>Sizes as people write them, by OpenZFS's rules: every suffix is a power of 1024.</summary>
internal static class ByteSize
{
    public const long KiB = 1L << 10;
    public const long MiB = 1L << 20;
    public const long GiB = 1L << 30;

    private const string Units = "BKMGTPEZ";
    private const int WidthMax = 5;

    /// <summary>Reads <c>4096</c>, <c>1.5G</c> or <c>16kiB</c>. A fraction of a byte is dropped.</summary>
    public static bool TryParse(string text, out long bytes, [NotNullWhen(false)] out string? reason)
    {
        bytes = 0;
        var digits = new string([.. text.TakeWhile(c => char.IsAsciiDigit(c) || c == '.')]);
        var suffix = text[digits.Length..];
        var unit = UnitOf(suffix);
        if (!digits.Any(char.IsAsciiDigit) || digits.Count(c => c == '.') > 1)
        {
            reason = $"bad numeric value '{text}'";
        }
        else if (unit < 0)
        {
            reason = $"invalid numeric suffix '{suffix}'";
        }
        else if (!decimal.TryParse(digits, NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var count)
            || count > long.MaxValue / Scale(unit)
            || count * Scale(unit) > long.MaxValue)
        {
            reason = "numeric value is too large";
        }
        else
        {
            bytes = (long)(count * Scale(unit));
            reason = null;
        }

        return reason is null;
    }

    /// <summary>Writes <c>16K</c> or <c>1.02G</c>. Only zero begins with a 0, which tools rely on.</summary>
    public static string Format(long bytes)
    {
        var unit = 0;
        while (bytes >= Scale(unit + 1))
            unit++;

        var count = bytes / Scale(unit);
        for (var decimals = count == decimal.Truncate(count) ? 0 : 2; ; decimals--)
        {
            var text = count.ToString($"F{decimals}", CultureInfo.InvariantCulture) + Units[unit];
            if (text.Length <= WidthMax || decimals == 0)
                return text;
        }
    }

    private static decimal Scale(int unit) => (decimal)(UInt128.One << (10 * unit));

    private static int UnitOf(string suffix) => suffix.ToUpperInvariant() switch
    {
        "" or "B" => 0,
        [not 'B' and var letter, .. "" or "B" or "IB"] => Units.IndexOf(letter),
        _ => -1,
    };
}
