using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Streams;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Receiving;

/// <summary>The edits that take in one part. Each method is called in the pool's turn.</summary>
internal sealed class Arrival(ReceiveSite site, ReceiveSnapshots request, StreamPart part, PartProperties properties)
{
    private string _snapshot = "";
    private string? _origin;
    private bool _makesParents;
    private DatasetId? _target;

    /// <summary>What a volume's data is written to, once it has begun.</summary>
    public DatasetId? Partial { get; private set; }

    /// <summary>Refuses all that can be known before the data is read, and unless it is a dry run makes room.</summary>
    /// <param name="snapshot">The full name that it is to have.</param>
    /// <param name="origin">What the user has named, if the dataset is new.</param>
    /// <param name="makesParents">Whether missing filesystems above it are made.</param>
    public async Task BeginAsync(string snapshot, string? origin, bool makesParents)
    {
        (_snapshot, _origin, _makesParents) = (snapshot, origin, makesParents);
        var tree = site.Pool.Datasets();
        var target = tree.Find(Names.HeadOf(snapshot));
        var resumed = part.ResumeOffsetBytes is null ? null : target?.Partial;
        var landing = await FitAsync(tree, target, resumed, goesOn: part.ResumeOffsetBytes is not null);
        var place = target is null ? new Placement(tree, Names.HeadOf(snapshot), makesParents) : null;
        if (request.DryRun)
            return;

        if (part.Shape is not null && resumed is null)
        {
            var compression = properties.Compression(tree, target, place?.Ancestor ?? tree[target!.Parent!.Value]);
            var receipt = Receipt.For(part, Names.LastPartOf(snapshot), request.Resumable);
            await site.ApplyAsync(draft => draft.SetProperty(
                place is null
                    ? draft.Reception.Begin(target!.Id, landing.Base?.Id, part, receipt)
                    : draft.Reception.BeginNew(place.MakeParent(draft), place.Name, landing.Base?.Id, part, receipt),
                DatasetProperties.Compression.Name,
                compression));
            target = site.Pool.Find(Names.HeadOf(snapshot));
        }

        (_target, Partial) = (target?.Id, target?.Partial?.Id);
        if (_target is { } id)
            site.Claim(id);
    }

    /// <summary>Takes the snapshot, once all of the part has been read, and returns its dataset.</summary>
    public async Task<DatasetId> FinishAsync()
    {
        var tree = site.Pool.Datasets();
        var target = _target is { } id
            ? tree.Find(id) ?? throw new RefusalException("the destination has been destroyed")
            : tree.Find(Names.HeadOf(_snapshot));
        var landing = await FitAsync(tree, target, target?.Partial, goesOn: Partial is not null);
        var head = target?.Name ?? Names.HeadOf(_snapshot);
        var place = target is null ? new Placement(tree, head, _makesParents) : null;
        try
        {
            await site.ApplyAsync(draft => Land(draft, takesSent: true));
        }
        catch (PoolException error) when (error.Error == PoolError.Invalid && properties.HasAny)
        {
            // If it fits without them, there was too much text. That is no reason to refuse the data.
            await site.ApplyAsync(draft => Land(draft, takesSent: false));
            site.Warnings.Add($"warning: cannot receive the properties and holds of {_snapshot}: {error.Message}");
        }

        var landed = site.Pool.Find(head)!.Id;
        site.Claim(landed);
        return landed;

        void Land(CatalogDraft draft, bool takesSent)
        {
            draft.Destroy(landing.Doomed.Select(newer => newer.Id));
            var dataset = target?.Id ?? (landing.Base is { } origin
                ? draft.Clone(origin.Id, place!.MakeParent(draft), place.Name)
                : draft.CreateFilesystem(place!.MakeParent(draft), place.Name));
            var snapshot = Partial is { } partial
                ? draft.Reception.Finish(partial, part, request.Force)
                : draft.Reception.Snapshot(dataset, Names.LastPartOf(_snapshot), part);
            if (takesSent)
                properties.ApplySent(draft, target, dataset, snapshot);

            properties.ApplyChosen(draft, target, dataset);
        }
    }

    /// <summary>After a failure: leaves the pool as it was, or returns the token for what is kept.</summary>
    public async Task<string?> GiveUpAsync()
    {
        var tree = site.Pool.Datasets();
        if (_target is not { } id || tree.Find(id) is not { Partial: { } partial } target || partial.Id != Partial)
            return null;

        if (partial.Receipt.IsResumable)
            return partial.Receipt.Point.ToToken();

        // The filesystems that were made for it go too, unless they have been put to use meanwhile.
        var made = tree.PathUpFrom(target).Skip(1)
            .TakeWhile(above => target.IsIncomplete && above.CreateTxg == target.CreateTxg
                && tree.Subtree(above, depth: 1).Count == 2)
            .ToList();
        await site.ApplyAsync(draft =>
        {
            draft.Reception.Abort(partial.Id);
            draft.Destroy(made.Select(above => above.Id));
        });
        return null;
    }

    private async Task<Landing> FitAsync(DatasetTree tree, DatasetInfo? target, PartialReceive? partial, bool goesOn)
    {
        if (target is not null && site.IsAnothers(target))
            throw new RefusalException(ActiveReceives.Busy);

        // The target may have been renamed since it began.
        var last = partial?.Receipt.SnapshotName ?? Names.LastPartOf(_snapshot);
        _snapshot = $"{target?.Name ?? Names.HeadOf(_snapshot)}@{last}";
        if (Names.Problem(_snapshot, DatasetTypes.Snapshot) is { } problem)
            throw new RefusalException(problem);

        var landing = new Landing(tree, part, _snapshot, request.Force);
        if (goesOn)
            landing.GoOn();
        else
            landing.Start(_origin);

        if (target is { Shape: not null })
            await site.RequireIdleAsync([target, .. landing.Doomed]);

        return landing;
    }
}
