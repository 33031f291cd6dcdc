using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>What is wrong with a pool, and the way out.</summary>
internal sealed record Advice(string Status, string Action)
{
    /// <summary>Null for a healthy pool.</summary>
    public static Advice? For(PoolReport pool, Invocation invocation)
    {
        var (clear, export) = (invocation.Spell("pool clear"), invocation.Spell("pool export"));
        var (online, replace) = (invocation.Spell("pool online"), invocation.Spell("pool replace"));
        var rows = VdevTree.RowsOf(pool);
        return pool switch
        {
            { Space: null } => new(
                $"The pool could not be opened: {pool.Problem}.",
                $"Mend the cause and run '{clear}', or forget the pool with '{export}'."),
            { Health: PoolReport.Suspended } => new(
                $"The pool has stopped taking writes: {pool.Problem}.",
                $"Mend the cause, then run '{clear}'."),
            { DamagedVolumes.Length: > 0 } => new(
                "Some data failed its checksum, and reading it gives an I/O error.",
                "Overwrite the damaged data, or restore its volume from a backup."),
            { Scan: { Kind: ScanReport.Resilver, State: ScanReport.Running } } => new(
                "A disk is being given the data that it lacks. Until then the pool may have less redundancy.",
                "Wait for the resilver to end, and keep the other disks in place."),
            _ when HasDisk(PoolReport.Faulted) => new(
                "A disk has failed and is out of use. The pool works, with less redundancy.",
                $"Mend the disk and run '{online}', or put another in its place with '{replace}'."),
            _ when HasDisk(PoolReport.Unavailable) => new(
                "A disk is missing. The pool works, with less redundancy.",
                $"Connect the disk and run '{online}', or put another in its place with '{replace}'."),
            _ when HasDisk(PoolReport.Offline) => new(
                "A disk has been taken offline. The pool works, with less redundancy.",
                $"Bring the disk back with '{online}', or put another in its place with '{replace}'."),
            { Scan: { Errors: > 0 } scan } => new(
                $"The last {scan.Kind} found data of which there is no good copy.",
                $"Overwrite or destroy the damaged data, then run '{invocation.Spell("pool scrub")}'."),
            _ when rows.Exists(HasErrors) => new(
                "A disk has had errors.",
                $"Check the disk and its connection, then run '{clear}'."),
            _ => null,
        };

        bool HasDisk(string health) => rows.Exists(row => row.Vdev.Children.Length == 0 && row.Vdev.Health == health);
    }

    private static bool HasErrors(VdevRow row) =>
        row.Vdev.Counts is not { ReadErrors: 0, WriteErrors: 0, ChecksumErrors: 0 };
}
