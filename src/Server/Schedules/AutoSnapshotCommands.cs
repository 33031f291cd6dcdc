using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Schedules;

/// <summary>The server's side of <c>uzvol auto-snapshot</c>.</summary>
internal sealed class AutoSnapshotCommands(PoolTable pools, DatasetEditor editor, TimeProvider time)
{
    public async Task<Reply> RunAsync(AutoSnapshot request)
    {
        if (request.Keep < 0)
            throw new RefusalException("the number to keep must be 0 or more");

        var series = new SnapshotSeries(request.Label, request.Prefix ?? SnapshotSeries.DefaultPrefix);
        var name = series.NameAt(time.GetUtcNow(), time.LocalTimeZone, request.InUtc);

        // Side by side, so that a pool whose disk has stalled holds up no other.
        var outcomes = await Task.WhenAll((request.Pool is { } only ? [pools.Named(only)] : pools.All).Select(pool =>
            new Rotation(pools, editor, series, name, request.Keep) { IsDryRun = request.IsDryRun }
                .RunAsync(pool.Listing.Name)));
        return Reply.DoneWith(outcomes.SelectMany(outcome => outcome.Warnings)) with
        {
            Errors = [.. outcomes.SelectMany(outcome => outcome.Errors)],
            LogLines = [.. outcomes.SelectMany(outcome => outcome.LogLines)],
        };
    }
}
