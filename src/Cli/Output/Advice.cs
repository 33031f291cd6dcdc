using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>What is wrong with a pool, and the way out.</summary>
internal sealed record Advice(string Status, string Action)
{
    /// <summary>Null for a healthy pool.</summary>
    public static Advice? For(PoolReport pool, Invocation invocation)
    {
        var (clear, export) = (invocation.Spell("pool clear"), invocation.Spell("pool export"));
        return pool switch
        {
            { Space: null } => new(
                $"The pool could not be opened: {pool.Problem}.",
                $"Mend the cause and run '{clear}', or forget the pool with '{export}'."),
            { Health: not PoolReport.Online } => new(
                $"The pool has stopped taking writes: {pool.Problem}.",
                $"Mend the cause, then run '{clear}'."),
            { DamagedVolumes.Length: > 0 } => new(
                "Some data failed its checksum, and reading it gives an I/O error.",
                "Overwrite the damaged data, or restore its volume from a backup."),
            _ when VdevTree.RowsOf(pool).Exists(HasErrors) => new(
                "A disk has had errors.",
                $"Check the disk and its connection, then run '{clear}'."),
            _ => null,
        };
    }

    private static bool HasErrors(VdevRow row) =>
        row.Vdev.Counts is not { ReadErrors: 0, WriteErrors: 0, ChecksumErrors: 0 };
}
