using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>The layout of <c>pool status</c> and <c>pool import</c>, which monitors parse down to the tab.</summary>
internal static class PoolLayout
{
    private const int NameWidthMin = 10;

    public static bool IsHealthy(PoolReport pool) => pool.Health == PoolReport.Online && AdviceFor(pool) is null;

    public static void PrintStatus(Terminal terminal, PoolReport pool, bool listsDamage)
    {
        terminal.Print($"  pool: {pool.Name}", $" state: {pool.Health}");
        if (AdviceFor(pool) is var (status, action))
            terminal.Print($"status: {status}", $"action: {action}");

        terminal.Print("config:", "");
        var width = NameWidth(pool);
        PrintRow("NAME", "STATE", "READ", "WRITE", "CKSUM");
        // Redundancy would keep a disk's errors out of its pool's row. Without it they are the same errors.
        PrintCounts(pool.Name, pool.Health, pool.Vdevs);
        foreach (var vdev in pool.Vdevs)
            PrintCounts($"  {vdev.Path}", vdev.Health, vdev);

        if (pool.Space is not null)
            PrintDamage(terminal, pool.DamagedVolumes, listsDamage);

        void PrintCounts(string name, string health, params VdevReport[] vdevs) => PrintRow(
            name,
            health,
            $"{vdevs.Sum(vdev => vdev.ReadErrors)}",
            $"{vdevs.Sum(vdev => vdev.WriteErrors)}",
            $"{vdevs.Sum(vdev => vdev.ChecksumErrors)}");

        void PrintRow(string name, string health, string read, string write, string checksum) =>
            terminal.PrintFields("", $"{name.PadRight(width)}  {health,-8} {read,5} {write,5} {checksum,5}");
    }

    public static void PrintImportable(Terminal terminal, PoolReport pool, bool destroyed)
    {
        terminal.Print($"  pool: {pool.Name}", $"    id: {pool.Guid}");
        terminal.Print($" state: {pool.Health}{(destroyed ? " (DESTROYED)" : "")}");
        if (pool.Problem is not null)
            terminal.Print($"status: The {pool.Problem}.");

        terminal.Print("action: Import the pool by its name or its id.", "config:", "");
        var width = NameWidth(pool);
        terminal.PrintFields("", $"{pool.Name.PadRight(width)}  {pool.Health}");
        foreach (var vdev in pool.Vdevs)
            terminal.PrintFields("", $"{$"  {vdev.Path}".PadRight(width)}  {vdev.Health}");
    }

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

    private static int NameWidth(PoolReport pool) =>
        pool.Vdevs.Select(vdev => vdev.Path.Length + 2).Append(pool.Name.Length).Append(NameWidthMin).Max();

    private static (string Status, string Action)? AdviceFor(PoolReport pool) => pool switch
    {
        { Space: null } => (
            $"The pool could not be opened: {pool.Problem}.",
            "Mend the cause and run 'uzvol pool clear', or forget the pool with 'uzvol pool export'."),
        { Health: not PoolReport.Online } => (
            $"The pool has stopped taking writes: {pool.Problem}.",
            "Mend the cause, then run 'uzvol pool clear'."),
        { DamagedVolumes.Length: > 0 } => (
            "Some data failed its checksum, and reading it gives an I/O error.",
            "Overwrite the damaged data, or restore its volume from a backup."),
        _ when pool.Vdevs.Any(vdev => vdev.ReadErrors + vdev.WriteErrors + vdev.ChecksumErrors > 0) => (
            "A disk has had errors.",
            "Check the disk and its connection, then run 'uzvol pool clear'."),
        _ => null,
    };
}
