namespace Uzvol.Params.Text;

internal static class PlainText
{
    /// <summary>Spells out control characters, so that users' text cannot add a line, a field or a colour.</summary>
    public static string Escape(string text) =>
        text.Any(char.IsControl)
            ? string.Concat(text.Select(c => char.IsControl(c) ? $"\\x{(int)c:x2}" : $"{c}"))
            : text;
}
