using System.Globalization;
using Uzvol.Params.Text;

namespace Uzvol.Params.Declarations;

/// <summary>An integer, written in decimal, in hexadecimal or with a size suffix.</summary>
internal sealed class NumberParameter(string name, long initial, NumberRange range, Changes changes, string meaning)
    : Parameter(name, changes, meaning)
{
    private readonly long _default = initial;
    private long _value = initial;

    public long Value => Volatile.Read(ref _value);

    public override string LegalValues => range.ToString();

    public override string DefaultText => _default.ToString(CultureInfo.InvariantCulture);

    public override string ValueText => Value.ToString(CultureInfo.InvariantCulture);

    public override bool TrySet(string text)
    {
        if (!TryParse(text, out var value) || !range.Contains(value))
            return false;

        Volatile.Write(ref _value, value);
        return true;
    }

    private bool TryParse(string text, out long value)
    {
        if (text.StartsWith("0x", StringComparison.OrdinalIgnoreCase))
            return long.TryParse(text[2..], NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out value);

        if (range == NumberRange.Switch && SwitchValue(text) is { } position)
        {
            value = position;
            return true;
        }

        // Half a second must not quietly become none.
        return ByteSize.TryParse(text, out value, out _) && (!text.Contains('.') || char.IsAsciiLetter(text[^1]));
    }

    private static int? SwitchValue(string text) => text.ToUpperInvariant() switch
    {
        "Y" or "YES" or "ON" or "TRUE" => 1,
        "N" or "NO" or "OFF" or "FALSE" => 0,
        _ => null,
    };
}
