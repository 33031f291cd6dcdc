using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Server.Streams;

namespace Uzvol.Server.Receiving;

/// <summary><c>receive</c> and <c>receive -A</c>.</summary>
internal sealed class ReceiveCommands(DatasetFinder finder, DeviceManager devices, Settler settler)
{
    private readonly ActiveReceives _active = new();

    public async Task<Reply> ReceiveAsync(ReceiveSnapshots request, IStreamClient client)
    {
        if (Names.Problem(request.Target, DatasetTypes.Heads | DatasetTypes.Snapshot) is { } problem)
            throw new RefusalException(problem);

        var warnings = new Warnings();
        var choices = new PropertyChoices(request, warnings);
        using var site = new ReceiveSite(finder, devices, settler, _active, finder.PoolFor(request.Target), warnings);
        if (request.Keeps != KeptName.None)
        {
            if (request.Target.Contains('@'))
                throw new RefusalException("cannot specify a snapshot name with -d or -e");

            if (site.Pool.Find(request.Target) is null)
                throw new RefusalException($"specified fs ({request.Target}) does not exist");
        }

        using var stream = site.Pool.Streams.Receive(client);
        var errors = await new Receiver(request, choices, site, stream, client).RunAsync();
        return Reply.DoneWith(warnings.Lines) with { Errors = errors };
    }

    public async Task<Reply> AbortAsync(AbortReceive request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, _, target) = finder.Open(request.Name, DatasetTypes.Heads);
        if (_active.IsAnothers(pool, target.Id, asker: this))
            throw new RefusalException("dataset is busy; stop the receive that is under way first");

        return target.Partial is { } partial
            ? await finder.ApplyAsync(pool, draft => draft.Reception.Abort(partial.Id))
            : Reply.Failed($"'{target.Name}' does not have any resumable receive state to abort");
    }
}
