namespace Uzvol.Server.Receiving;

/// <summary>A receive's warnings. A stream can give cause for them without end, so they are bounded.</summary>
internal sealed class Warnings
{
    private const int CountMax = 100;
    private const int LengthMax = 1000;

    private readonly List<string> _lines = [];

    public IReadOnlyList<string> Lines => _lines;

    public void Add(params IEnumerable<string> lines)
    {
        foreach (var whole in lines)
        {
            var line = whole.Length > LengthMax ? $"{string.Concat(whole.EnumerateRunes().Take(LengthMax))}..." : whole;
            if (_lines.Count <= CountMax && !_lines.Contains(line))
                _lines.Add(_lines.Count < CountMax ? line : "warning: further warnings are left out");
        }
    }
}
