using System.Net;

namespace Uzvol.Params.Declarations;

/// <summary>A TCP address to listen on, or none.</summary>
internal sealed class ListenParameter(string name, string initial, string meaning)
    : Parameter(name, Changes.AtStartOnly, meaning)
{
    private const string Off = "off";

    public IPEndPoint? Value { get; private set; } = IPEndPoint.Parse(initial);

    public override string LegalValues => $"'{Off}', or an IP address and a port such as {DefaultText} or [::1]:0";

    public override string DefaultText { get; } = initial;

    public override string ValueText => Value?.ToString() ?? Off;

    public override bool TrySet(string text)
    {
        if (text.Equals(Off, StringComparison.OrdinalIgnoreCase))
        {
            Value = null;
            return true;
        }

        // The parser takes a missing port for 0, and a bare port for an address.
        var hasPort = text.Contains("]:", StringComparison.Ordinal) || text.Count(c => c == ':') == 1;
        if (!hasPort || !IPEndPoint.TryParse(text, out var address))
            return false;

        Value = address;
        return true;
    }
}
