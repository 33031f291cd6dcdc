using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>The layout of <c>pool iostat</c>.</summary>
internal sealed class IostatLayout(Terminal terminal, int nameWidth, bool scripted, bool exact)
{
    public void PrintHeader()
    {
        if (scripted)
            return;

        terminal.Print($"{new string(' ', nameWidth)}    capacity     operations     bandwidth ");
        PrintCells("pool", ["alloc", "free", "read", "write", "read", "write"]);
        PrintRule();
    }

    public void PrintRule()
    {
        if (!scripted)
            PrintCells(new string('-', nameWidth), Enumerable.Repeat("-----", 6));
    }

    /// <summary>Prints space, and the rates at which the counts have grown from earlier ones.</summary>
    public void PrintRow(VdevRow row, VdevCounts earlier, double seconds)
    {
        var (space, counts) = (row.Vdev.Space, row.Vdev.Counts);
        string[] cells =
        [
            Size(space?.AllocatedBytes),
            Size(space?.SizeBytes - space?.AllocatedBytes),
            Rate(counts.Reads - earlier.Reads),
            Rate(counts.Writes - earlier.Writes),
            Rate(counts.ReadBytes - earlier.ReadBytes),
            Rate(counts.WrittenBytes - earlier.WrittenBytes),
        ];
        if (scripted)
            terminal.PrintFields([row.Vdev.Name, .. cells]);
        else
            PrintCells(row.IndentedName, cells);

        // A group's counts fall when a disk leaves it.
        string Rate(long growth) => PoolFormat.Figure(seconds > 0 && growth > 0 ? (long)(growth / seconds) : 0, exact);
    }

    private string Size(long? bytes) => bytes is null ? PropertyValue.None : PoolFormat.Figure(bytes.Value, exact);

    private void PrintCells(string name, IEnumerable<string> cells) =>
        terminal.Print(name.PadRight(nameWidth) + string.Concat(cells.Select(cell => $"  {cell,5}")));
}
