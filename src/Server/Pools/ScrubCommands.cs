using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary><c>pool scrub</c>. It is the client that waits for the end, so a long scrub holds up no command.</summary>
internal sealed class ScrubCommands(PoolTable pools)
{
    public async Task<Reply> RunAsync(ScrubPool request)
    {
        using var turn = await pools.TakeTurnAsync(request.Name);
        var pool = pools.Named(request.Name).Require();
        pool.RequireWritable();
        await (request.Cancels ? pool.Scans.CancelScrubAsync() : pool.Scans.StartScrubAsync());
        return Reply.Done;
    }
}
