using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>The layout of <c>pool status</c> and <c>pool import</c>, which monitors parse down to the tab.</summary>
internal static class PoolLayout
{
    public static void PrintStatus(
        Terminal terminal, PoolReport pool, Advice? advice, bool listsDamage, bool showsTrims = false)
    {
        terminal.Print($"  pool: {pool.Name}", $" state: {pool.Health}");
        if (advice is not null)
            terminal.Print($"status: {advice.Status}", $"action: {advice.Action}");

        if (pool.Scan is not null)
            ScanFormat.Print(terminal, pool.Scan, DateTimeOffset.Now);

        terminal.Print("config:", "");
        var rows = VdevTree.RowsOf(pool);
        var width = VdevTree.NameWidth(rows);
        PrintRow("NAME", "STATE", "READ", "WRITE", "CKSUM", note: "");
        foreach (var row in rows)
        {
            var (health, n, note) = (row.Vdev.Health, row.Vdev.Counts, NoteOn(row.Vdev));
            note += NoteOn(row.Vdev.Trim, showsTrims);
            PrintRow(row.IndentedName, health, $"{n.ReadErrors}", $"{n.WriteErrors}", $"{n.ChecksumErrors}", note);
        }

        if (pool.Space is not null)
            PrintDamage(terminal, pool.DamagedVolumes, listsDamage);

        void PrintRow(string name, string health, string read, string write, string checksum, string note) =>
            terminal.PrintFields("", $"{name.PadRight(width)}  {health,-8} {read,5} {write,5} {checksum,5}{note}");
    }

    public static void PrintImportable(Terminal terminal, PoolReport pool, bool destroyed)
    {
        terminal.Print($"  pool: {pool.Name}", $"    id: {pool.Guid}");
        terminal.Print($" state: {pool.Health}{(destroyed ? " (DESTROYED)" : "")}");
        var canOpen = pool.Health != PoolReport.Unavailable;
        if (pool.Problem is not null)
            terminal.Print($"status: The {(canOpen ? "" : "pool cannot be opened: ")}{pool.Problem}.");
        else if (pool.Health == PoolReport.Degraded)
            terminal.Print("status: Not every disk is online. The pool would work, with less redundancy.");

        terminal.Print(canOpen
            ? "action: Import the pool by its name or its id."
            : "action: Mend the cause. If disks are elsewhere, say where with -d.");
        terminal.Print("config:", "");
        var rows = VdevTree.RowsOf(pool);
        var width = VdevTree.NameWidth(rows);
        foreach (var row in rows)
            terminal.PrintFields("", $"{row.IndentedName.PadRight(width)}  {row.Vdev.Health}");
    }

    private static string NoteOn(VdevReport vdev) =>
        vdev.FormerPath is { } path ? $"  was {path}" : vdev.IsResilvering ? "  (resilvering)" : "";

    private static string NoteOn(TrimReport? trim, bool inFull) => trim?.State switch
    {
        TrimReport.Running when !inFull => "  (trimming)",
        _ when trim is null || !inFull => "",
        TrimReport.Running => $"  ({trim.Percent}% trimmed, started at {ScanFormat.Time(trim.Time)})",
        TrimReport.Finished => $"  (100% trimmed, completed at {ScanFormat.Time(trim.Time)})",
        TrimReport.Failed => $"  ({trim.Percent}% trimmed, failed at {ScanFormat.Time(trim.Time)})",
        TrimReport.Unsupported => "  (trim unsupported)",
        _ => "  (untrimmed)",
    };

    private static void PrintDamage(Terminal terminal, string[] volumes, bool listsDamage)
    {
        terminal.Print("");
        if (volumes.Length == 0)
            terminal.Print("errors: No known data errors");
        else if (!listsDamage)
            terminal.Print($"errors: {volumes.Length} data errors, use '-v' for a list");
        else
            terminal.Print(["errors: Permanent errors in these volumes:", "", .. volumes.Select(v => $"        {v}")]);
    }
}
