using Uzvol.Params.Text;

namespace Uzvol.Cli.Output;

internal sealed record Column(string Header, bool AlignsRight = false, int WidthMin = 0)
{
    /// <summary>Wide enough for any rounded size, so that the layout does not move with the figures.</summary>
    public static Column ForNumbers(string header) => new(header, AlignsRight: true, WidthMin: 5);
}

internal static class Table
{
    /// <summary>Prints aligned columns under a header, or for scripts bare fields. No rows print nothing.</summary>
    public static void Print(
        Terminal terminal, IReadOnlyList<Column> columns, IEnumerable<string[]> rows, bool scripted)
    {
        if (scripted)
        {
            foreach (var row in rows)
                terminal.PrintFields(row);

            return;
        }

        List<string[]> lines = [.. rows.Select(row => Array.ConvertAll(row, PlainText.Escape))];
        if (lines.Count == 0)
            return;

        lines.Insert(0, [.. columns.Select(column => column.Header)]);
        var widths = columns
            .Select((column, i) => Math.Max(column.WidthMin, lines.Max(row => row[i].Length)))
            .ToArray();
        terminal.Print(lines.Select(row => string.Join("  ", row.Select(Pad))));

        string Pad(string cell, int i) =>
            columns[i].AlignsRight ? cell.PadLeft(widths[i]) : i == columns.Count - 1 ? cell : cell.PadRight(widths[i]);
    }
}
