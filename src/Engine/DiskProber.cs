// A disk with bad sectors, however many, may have the only good copy of other pages, so no count of errors faults it.
// One that cannot give back a label from either end is of no more use.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine;

/// <summary>Faults a disk on which every read fails, if its vdev can spare it.</summary>
internal sealed class DiskProber(DiskSession session, Ledger ledger, Checkpointer checkpoints)
{
    private readonly Lock _lock = new();
    private readonly HashSet<Leaf> _suspects = [];

    /// <summary>From any thread. A disk has at most one probe waiting or running.</summary>
    public void Suspect(Leaf leaf)
    {
        lock (_lock)
        {
            if (!_suspects.Add(leaf))
                return;
        }
        session.Strand.Post(() => session.Strand.Enqueue(() => ProbeAsync(leaf)));
    }

    private async Task ProbeAsync(Leaf leaf)
    {
        try
        {
            if (ledger.IsClosing || ledger.IsSuspended || !leaf.Record.IsOnline || !session.Disks.CanSpare(leaf))
                return;
            if (await session.Labels.CanReadAnyAsync(leaf) || !session.Disks.TryTakeOut(leaf, DiskState.Faulted))
                return;
            session.Health.Report(
                LogLevel.Error, $"nothing can be read from {leaf.Record.Path}; the pool goes on without that disk");
            await checkpoints.RunAsync();
        }
        catch (PoolException) when (ledger.IsSuspended)
        {
            // That has been logged.
        }
        catch (Exception bug)
        {
            session.Health.SuspendForBug(bug);
        }
        finally
        {
            lock (_lock)
                _suspects.Remove(leaf);
        }
    }
}
