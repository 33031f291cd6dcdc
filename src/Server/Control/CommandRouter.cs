using Uzvol.Server.Datasets;
using Uzvol.Server.Parameters;
using Uzvol.Server.Pools;
using Uzvol.Server.Statistics;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Control;

/// <summary>Runs a request, and puts whatever stops it in OpenZFS's form: "cannot ACTION: REASON".</summary>
internal sealed class CommandRouter(
    PoolCommands pools,
    PoolRecovery recovery,
    DatasetCommands datasets,
    ParameterCommands parameters,
    StatCommands stats,
    ILog log)
{
    public Task<Reply> ExecuteAsync(Request request) => request switch
    {
        CreatePool r => RunAsync($"create '{r.Name}'", () => pools.CreateAsync(r)),
        DestroyPool r => RunAsync($"destroy '{r.Name}'", () => pools.DestroyAsync(r)),
        ExportPool r => RunAsync($"export '{r.Name}'", () => pools.ExportAsync(r)),
        FindPools r => RunAsync("look for pools", () => pools.FindAsync(r)),
        ImportPool r => RunAsync($"import '{r.NameOrGuid}'", () => pools.ImportAsync(r)),
        ListPools r => RunAsync("list pools", () => Task.FromResult(pools.List(r))),
        SyncPool r => RunAsync($"sync '{r.Name}'", () => pools.SyncAsync(r)),
        ClearPool r => RunAsync($"clear errors for {r.Name}", () => recovery.ClearAsync(r)),
        CreateVolume r => RunAsync($"create '{r.Name}'", () => datasets.CreateAsync(r)),
        DestroyDataset r => RunAsync($"destroy '{r.Name}'", () => datasets.DestroyAsync(r)),
        ListDatasets r => RunAsync("list datasets", () => Task.FromResult(datasets.List(r))),
        SetProperties r => RunAsync($"set property for '{r.Name}'", () => datasets.SetAsync(r)),
        ListParameters r => RunAsync("get parameter", () => Task.FromResult(parameters.List(r))),
        SetParameters r => RunAsync("set parameters", () => Blocking.Run(() => parameters.Set(r))),
        StatTaskQueues => Task.FromResult(stats.TaskQueues()),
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
            return Reply.Failed(error.Message);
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
