using Uzvol.Server.Datasets;
using Uzvol.Server.Parameters;
using Uzvol.Server.Pools;
using Uzvol.Server.Schedules;
using Uzvol.Server.Statistics;
using Uzvol.Server.Streams;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Control;

/// <summary>Runs a request, and puts whatever stops it in OpenZFS's form: "cannot ACTION: REASON".</summary>
internal sealed class CommandRouter(
    PoolCommands pools,
    DiskCommands disks,
    PoolRecovery recovery,
    DatasetCommands datasets,
    ScrubCommands scrubs,
    TrimCommands trims,
    AutoSnapshotCommands autoSnapshots,
    ParameterCommands parameters,
    StatCommands stats,
    ILog log)
{
    /// <param name="request">What to do.</param>
    /// <param name="client">For a <see cref="StreamRequest"/>.</param>
    public Task<Reply> ExecuteAsync(Request request, IStreamClient? client) => request switch
    {
        StreamRequest when client is null => Task.FromResult(Reply.Failed("the command has no stream")),
        CreatePool r => RunAsync($"create '{r.Name}'", () => pools.CreateAsync(r)),
        AddVdevs r => RunAsync($"add to '{r.Pool}'", () => disks.AddAsync(r)),
        AttachDisk r => RunAsync($"attach {r.NewDisk} to {r.Disk}", () => disks.AttachAsync(r)),
        DetachDisk r => RunAsync($"detach {r.Disk}", () => disks.DetachAsync(r)),
        ReplaceDisk r => RunAsync($"replace {r.Disk} with {r.NewDisk ?? r.Disk}", () => disks.ReplaceAsync(r)),
        OfflineDisk r => RunAsync($"offline {r.Disk}", () => disks.OfflineAsync(r)),
        OnlineDisk r => RunAsync($"online {r.Disk}", () => disks.OnlineAsync(r)),
        AwaitResilver r => RunAsync($"finish the resilver of '{r.Pool}'", () => disks.AwaitResilverAsync(r)),
        DestroyPool r => RunAsync($"destroy '{r.Name}'", () => pools.DestroyAsync(r)),
        ExportPool r => RunAsync($"export '{r.Name}'", () => pools.ExportAsync(r)),
        FindPools r => RunAsync("look for pools", () => pools.FindAsync(r)),
        ImportPool r => RunAsync($"import '{r.NameOrGuid}'", () => pools.ImportAsync(r)),
        ListPools r => RunAsync("list pools", () => Task.FromResult(pools.List(r))),
        SetPoolProperty r => RunAsync($"set property for '{r.Name}'", () => pools.SetAsync(r)),
        ScrubPool r => RunAsync($"{(r.Cancels ? "cancel scrubbing" : "scrub")} {r.Name}", () => scrubs.RunAsync(r)),
        TrimPool r =>
            RunAsync($"{(r.Cancels ? "cancel trimming" : "trim")} '{r.Disk ?? r.Pool}'", () => trims.RunAsync(r)),
        AwaitTrim r => RunAsync($"finish the trim of '{r.Disk ?? r.Pool}'", () => trims.AwaitAsync(r)),
        SyncPool r => RunAsync($"sync '{r.Name}'", () => pools.SyncAsync(r)),
        ClearPool r => RunAsync($"clear errors for {r.Name}", () => recovery.ClearAsync(r)),
        CreateVolume r => RunAsync($"create '{r.Name}'", () => datasets.Creation.CreateAsync(r)),
        CreateFilesystem r => RunAsync($"create '{r.Name}'", () => datasets.Creation.CreateAsync(r)),
        CloneSnapshot r => RunAsync($"create '{r.Name}'", () => datasets.Creation.CloneAsync(r)),
        PromoteClone r => RunAsync($"promote '{r.Name}'", () => datasets.Renaming.PromoteAsync(r)),
        RenameDataset r => RunAsync($"rename to '{r.NewName}'", () => datasets.Renaming.RenameAsync(r)),
        TakeSnapshots r => RunAsync(
            r.Names is [var only] ? $"create snapshot '{only}'" : "create snapshots",
            () => datasets.Snapshots.TakeAsync(r)),
        CreateBookmark r => RunAsync($"create bookmark '{r.Name}'", () => datasets.Bookmarks.CreateAsync(r)),
        SendSnapshots r => RunAsync(SendCommands.ActionOf(r.Order), () => datasets.Sending.SendAsync(r.Order, client!)),
        EstimateSend r => RunAsync(SendCommands.ActionOf(r.Order), () => datasets.Sending.EstimateAsync(r.Order)),
        RollBack r => RunAsync($"rollback to '{r.Snapshot}'", () => datasets.Snapshots.RollBackAsync(r)),
        DestroyDataset r => RunAsync($"destroy '{r.Name}'", () => datasets.Destruction.DestroyAsync(r)),
        HoldSnapshot r => RunAsync($"hold snapshot '{r.Name}'", () => datasets.Holds.HoldAsync(r)),
        ReleaseSnapshot r => RunAsync($"release hold from snapshot '{r.Name}'", () => datasets.Holds.ReleaseAsync(r)),
        ListHolds r => RunAsync($"open '{r.Name}'", () => Task.FromResult(datasets.Holds.List(r))),
        ListDatasets r => RunAsync("list datasets", () => datasets.Lister.ListAsync(r)),
        SetProperties r => RunAsync($"set property for '{r.Name}'", () => datasets.Properties.SetAsync(r)),
        InheritProperty r =>
            RunAsync($"inherit {r.Property} for '{r.Name}'", () => datasets.Properties.InheritAsync(r)),
        ReceiveSnapshots r => RunAsync("receive", () => datasets.Receiving.ReceiveAsync(r, client!)),
        AbortReceive r => RunAsync($"abort the receive into '{r.Name}'", () => datasets.Receiving.AbortAsync(r)),
        AutoSnapshot r => RunAsync("take automatic snapshots", () => autoSnapshots.RunAsync(r)),
        ListParameters r => RunAsync("get parameter", () => Task.FromResult(parameters.List(r))),
        SetParameters r => RunAsync("set parameters", () => Blocking.Run(() => parameters.Set(r))),
        StatTaskQueues => Task.FromResult(stats.TaskQueues()),
        StatArc => Task.FromResult(stats.Arc()),
        StatSlabs => Task.FromResult(stats.Slabs()),
        StatLog => Task.FromResult(stats.Log()),
        _ => Task.FromResult(Reply.Failed("the server does not know this command")),
    };

    private async Task<Reply> RunAsync(string action, Func<Task<Reply>> run)
    {
        log.Write(LogSubsystem.Server, LogLevel.Info, $"asked to {action}");
        try
        {
            return await run();
        }
        catch (CommandException error)
        {
            return Reply.Failed([error.Message, .. error.Details]);
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            return Reply.Failed([$"cannot {action}: {reason}", .. (error as RefusalException)?.Details ?? []]);
        }
        catch (Exception error)
        {
            log.Write(LogSubsystem.Server, LogLevel.Error, $"cannot {action}: {error}");
            return Reply.Failed($"cannot {action}: internal error; see the server's log");
        }
    }
}
