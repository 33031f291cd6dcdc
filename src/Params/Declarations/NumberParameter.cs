using System.Globalization;
using Uzvol.Params.Text;

namespace Uzvol.Params.Declarations;

/// <summary>An integer, written in decimal, in hexadecimal, with a size suffix, or as yes or no.</summary>
internal sealed class NumberParameter(string name, long initial, NumberRange range, Changes changes, string meaning)
    : Parameter(name, changes, meaning)
{
    private readonly long _default = initial;
    private long _value = initial;

    public long Value => Volatile.Read(ref _value);

    public override string LegalValues => range.ToString();

    public override string DefaultText => _default.ToString(CultureInfo.InvariantCulture);

    public override string ValueText => Value.ToString(CultureInfo.InvariantCulture);

    public static bool LooksOctal(string text) =>
        Unsigned(text) is ['0', _, ..] digits && digits.All(char.IsAsciiDigit);

    public override bool TrySet(string text) => TryTake(SwitchValue(text) ?? (Sign(text) * Magnitude(Unsigned(text))));

    /// <summary>For text that <see cref="LooksOctal"/>.</summary>
    public bool TrySetOctal(string text) => TryTake(Sign(text) * Unsigned(text).Aggregate(
        (long?)0, (sum, digit) => digit < '8' && sum <= long.MaxValue / 8 ? (sum * 8) + (digit - '0') : null));

    private static int Sign(string text) => text.StartsWith('-') ? -1 : 1;

    private static string Unsigned(string text) => text is ['-' or '+', .. var rest] ? rest : text;

    private static long? Magnitude(string text)
    {
        if (text is ['0', 'x' or 'X', .. var hex])
        {
            var isHex = long.TryParse(hex, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var bits);
            return isHex && bits >= 0 ? bits : null;
        }

        // Half a second must not quietly become none, nor 8.192 eight.
        var isWhole = !text.Contains('.') || char.IsAsciiLetter(text[^1]) || text is [.., '.', '0'];
        var glued = text.Split(' ') is [var count, [>= 'A', ..] unit] ? count + unit : text;
        return isWhole && ByteSize.TryParse(glued, out var value, out _) ? value : null;
    }

    private bool TryTake(long? wanted)
    {
        if (wanted is not { } value || !range.Contains(value))
            return false;

        Volatile.Write(ref _value, value == 0 && range.ZeroIsDefault ? _default : value);
        return true;
    }

    private long? SwitchValue(string text) => text.ToUpperInvariant() switch
    {
        _ when range != NumberRange.Switch && !range.IsFlag => null,
        "Y" or "YES" or "ON" or "TRUE" => 1,
        "N" or "NO" or "OFF" or "FALSE" => 0,
        _ => null,
    };
}
