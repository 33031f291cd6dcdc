using System.Runtime.CompilerServices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Datasets;

/// <summary>
/// Brings snapshots' figures of space up to date, since tools act on them. If the disk is too slow for that, the old
/// figures serve: the engine never says that a snapshot uses nothing while a change to it is pending.
/// </summary>
internal sealed class Settler
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(5);

    private readonly ConditionalWeakTable<OpenPool, Task> _overdue = [];

    public async Task SettleAsync(OpenPool pool)
    {
        // More checkpoints would only queue up behind one that has stalled.
        if (!pool.HasUnsettledSnapshots || (_overdue.TryGetValue(pool, out var earlier) && !earlier.IsCompleted))
            return;

        var sync = pool.SyncAsync();
        await sync.WaitAsync(Patience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!sync.IsCompleted)
            _overdue.AddOrUpdate(pool, sync);
    }
}
