using Uzvol.Engine;
using Uzvol.Engine.Trimming;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary><c>pool trim</c>.</summary>
internal sealed class TrimCommands(PoolTable pools)
{
    public static TrimReport ReportOf(DiskStatus disk) => new(
        disk.Trim.State switch
        {
            _ when !disk.CanDiscard => TrimReport.Unsupported,
            TrimState.Running => TrimReport.Running,
            TrimState.Finished => TrimReport.Finished,
            TrimState.Cancelled => TrimReport.Cancelled,
            TrimState.Failed => TrimReport.Failed,
            _ => TrimReport.Untrimmed,
        },
        disk.Trim.Percent,
        disk.Trim.Time.ToUnixTimeSeconds(),
        disk.Trim.Errors);

    public async Task<Reply> RunAsync(TrimPool request)
    {
        using var turn = await pools.TakeTurnAsync(request.Pool);
        var pool = pools.Named(request.Pool).Require();
        pool.RequireWritable();
        var guid = GuidOf(pool.Describe(), request.Disk);
        await (request.Cancels ? pool.Trims.CancelAsync(guid) : pool.Trims.StartAsync(guid));
        return Reply.Done;
    }

    public async Task<Reply> AwaitAsync(AwaitTrim request)
    {
        var pool = pools.Named(request.Pool).Require();
        pool.RequireWritable();
        var status = pool.Describe();
        var guid = GuidOf(status, request.Disk);
        var trims = status.Disks.Where(disk => disk.Record.Guid == (guid ?? disk.Record.Guid))
            .Select(disk => disk.Trim).ToList();
        if (trims.Exists(trim => trim.IsRunning))
            return await Reply.UnfinishedAsync();

        if (trims.TrueForAll(trim => trim.State == TrimState.None))
            throw new RefusalException("the pool was closed or the device detached meanwhile; trim it again");

        return trims.Find(trim => trim.State == TrimState.Failed) is { Problem: { } problem }
            ? throw new RefusalException($"{problem}; see 'uzvol pool status -t'")
            : Reply.Done;
    }

    private static ulong? GuidOf(PoolStatus pool, string? disk) =>
        disk is null ? null : DiskNames.Find(pool, disk).Guid;
}
