using System.Diagnostics;
using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Streams;

namespace Uzvol.Server.Receiving;

/// <summary>Takes in one stream, part by part. Each snapshot lands whole or not at all.</summary>
internal sealed class Receiver(
    ReceiveSnapshots request, PropertyChoices choices, ReceiveSite site, IncomingStream stream, IStreamClient client)
{
    private const string OneSnapshotOnly = "cannot specify snapshot name for multi-snapshot stream";

    private readonly Dictionary<DatasetId, PartProperties> _landed = [];

    // A dry run cannot check what rests on the snapshots and datasets that it has only pretended to make.
    private readonly HashSet<ulong> _pretendedSnapshots = [];
    private readonly HashSet<string> _pretendedHeads = [];

    private string _action = "receive";
    private Replica? _replica;
    private Arrival? _arrival;

    /// <summary>Once only. Returns the lines of its error, if it fails.</summary>
    public async Task<string[]> RunAsync()
    {
        try
        {
            await ReceiveAllAsync();
            return [];
        }
        catch (CommandException error)
        {
            return [error.Message, .. error.Details, .. await GiveUpAsync()];
        }
        catch (Exception error)
        {
            var advice = await GiveUpAsync();
            if (RefusalException.ReasonIn(error) is not { } reason)
                throw;

            return error is RefusalException refusal
                ? [$"cannot {_action}: {refusal.Message}", .. refusal.Details, .. advice]
                : [$"cannot {_action}: {reason}", .. advice];
        }
    }

    private async Task ReceiveAllAsync()
    {
        var first = (await stream.NextAsync())!;
        var names = new StreamNames(request, first);
        if (names.IsForOneSnapshot && stream.List.Count > 0)
            throw new RefusalException(OneSnapshotOnly);

        if (request.Force && first.FromGuid != 0 && stream.List.Count > 0)
            _replica = Replica.Find(site.Pool.Datasets(), names, stream.List);

        for (var part = first; part is not null; part = await stream.NextAsync())
        {
            await ReceiveAsync(part, names, isFirst: ReferenceEquals(part, first));
            (_action, _arrival) = ("receive", null);
        }

        if (request.DryRun)
            return;

        using var turn = await site.TakeTurnAsync();
        if (_replica is not null)
            await _replica.FollowSenderAsync(site);

        await ApplyLimitsAsync();
    }

    private async Task ReceiveAsync(StreamPart part, StreamNames names, bool isFirst)
    {
        var name = names.Of(part);
        var (startedAt, bytesBefore) = (Stopwatch.GetTimestamp(), client.Bytes);
        _action = part.ResumeOffsetBytes is not null ? "receive resume stream"
            : part.FromGuid == 0 || part.IsClone ? "receive new filesystem stream"
            : "receive incremental stream";
        Say($"{(request.DryRun ? "would receive" : "receiving")} {(part.FromGuid == 0 ? "full" : "incremental")} " +
            $"stream of {part.Name} into {name}");
        client.BeginPart(name, part.EstimatedBytes);

        var isTop = Names.HeadOf(name) == names.Top;
        var properties = new PartProperties(part, name, choices, isTop, !request.SkipsHolds, site.Warnings);
        if (!request.Force && part.FromGuid != 0)
            await site.SettleAsync();

        using (await site.TakeTurnAsync())
        {
            var tree = site.Pool.Datasets();
            var place = _replica?.PlaceFor(tree, part, name) ?? name;
            if ((part.FromGuid != 0 || !isFirst) && new Landing(tree, part, place, request.Force).IsPresent)
            {
                Say($"snap {name} already exists; ignoring");
            }
            else if (!RestsOnPretence(part, name))
            {
                _arrival = new Arrival(site, request, part, properties);
                await _arrival.BeginAsync(
                    place, isTop ? choices.Origin : null, makesParents: !isTop || request.Keeps == KeptName.AllButPool);
            }
        }

        await (_arrival?.Partial is { } partial ? stream.ReceiveAsync(partial) : stream.SkipAsync());
        if (names.IsForOneSnapshot && !stream.HasEnded)
            throw new RefusalException(OneSnapshotOnly);

        if (request.DryRun)
        {
            _pretendedSnapshots.Add(part.Guid);
            _pretendedHeads.Add(Names.HeadOf(name));
        }
        else if (_arrival is not null)
        {
            using (await site.TakeTurnAsync())
            {
                var id = await _arrival.FinishAsync();
                _landed[id] = properties;
                _replica?.Note(Names.HeadOf(name), id);
            }

            var (bytes, seconds) = (client.Bytes - bytesBefore, Stopwatch.GetElapsedTime(startedAt).TotalSeconds);
            Say($"received {ByteSize.Format(bytes)} stream in {seconds:F2} seconds " +
                $"({ByteSize.Format((long)(bytes / seconds))}/sec)");
        }
    }

    private bool RestsOnPretence(StreamPart part, string name) =>
        _pretendedSnapshots.Contains(part.FromGuid)
        || (part.FromGuid == 0 && site.Pool.Find(Names.HeadOf(name)) is null
            && _pretendedHeads.Contains(Names.ParentOf(Names.HeadOf(name)) ?? ""));

    // They come last, as a quota or a reservation that holds for the result may leave no room for the steps to it.
    private async Task ApplyLimitsAsync()
    {
        foreach (var (id, properties) in _landed)
        {
            if (site.Pool.Datasets().Find(id) is not { } dataset || properties.EditOfLimit(dataset) is not { } edit)
                continue;

            try
            {
                await site.ApplyAsync(edit);
            }
            catch (PoolException error) when (error.Error is PoolError.NoSpace or PoolError.Invalid)
            {
                var limit = ReceivedLimits.NameFor(dataset);
                var line = $"cannot receive {limit} property on {dataset.Name}: {error.Message}";
                if (properties.OverridesLimitOf(dataset))
                    throw new CommandException(line) { Details = ["the snapshots have been received"] };

                site.Warnings.Add($"warning: {line}");
            }
        }
    }

    /// <summary>Returns advice.</summary>
    private async Task<string[]> GiveUpAsync()
    {
        if (_arrival?.Partial is null)
            return [];

        try
        {
            using var turn = await site.TakeTurnAsync();
            return await _arrival.GiveUpAsync() is { } token
                ?
                [
                    "Partially received snapshot is saved.",
                    "A resuming stream can be generated on the sending system by running:",
                    $"    zfs send -t {token}",
                ]
                : [];
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is not null)
        {
            // The pool is closed or suspended. When it next opens, it drops a partial that cannot be resumed.
            return [];
        }
    }

    private void Say(string line)
    {
        if (request.Verbose)
            client.Say(line);
    }
}
