using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Schedules;

/// <summary>
/// One round of a series: a new snapshot of each volume, then an end to its oldest. A volume that can have neither is
/// reported, and does not cost the others theirs.
/// </summary>
internal sealed class Rotation(PoolTable pools, DatasetEditor editor, SnapshotSeries series, string name, int keep)
{
    private readonly List<string> _errors = [];
    private readonly List<string> _warnings = [];
    private readonly List<string> _steps = [];

    public bool IsDryRun { get; init; }

    /// <summary>Narrows the volumes that ask for the series.</summary>
    public Func<DatasetTree, DatasetInfo, bool> IsDue { get; init; } = (_, _) => true;

    /// <summary>Once only. Says what was done, and what could not be.</summary>
    public async Task<Reply> RunAsync(string poolName)
    {
        try
        {
            using var turn = await pools.TakeTurnAsync(poolName);
            if (pools.Find(poolName) is { } entry)
                await RunAsync(entry.Require());
        }
        catch (RefusalException error)
        {
            _errors.Add($"cannot snapshot '{poolName}': {error.Message}");
        }

        return Reply.DoneWith(_warnings) with { Errors = [.. _errors], LogLines = [.. _steps] };
    }

    private async Task RunAsync(OpenPool pool)
    {
        var tree = pool.Datasets();
        var volumes = series.VolumesIn(tree).Where(volume => IsDue(tree, volume)).ToList();
        if (volumes.Count == 0)
            return;

        pool.RequireWritable();
        var lacking = volumes.Where(v => keep > 0 && series.WantsNew(tree, v) && tree.Find(NewName(v)) is null);
        var served = await ApplyAsync(pool, [.. lacking], "create snapshot", NewName, (draft, part) =>
        {
            foreach (var volume in part)
            {
                if (NewName(volume).Length > Names.DatasetLengthMax)
                    throw new RefusalException($"name is too long; the limit is {Names.DatasetLengthMax} characters");

                draft.Snapshot(volume.Id, name);
            }
        });

        var servedIds = served.Select(volume => volume.Id).ToHashSet();
        var expired =
            from volume in volumes
            from snapshot in series.SnapshotsOf(tree, volume).SkipLast(servedIds.Contains(volume.Id) ? keep - 1 : keep)
            where snapshot.Holds.Count == 0 && !tree.ClonesOf(snapshot.Id).Any()
                && snapshot.Id != volume.Partial?.Base
            where pool.Exports.Sends.FindAmong([snapshot.Id]) is null
            select snapshot;
        await ApplyAsync(pool, [.. expired], "destroy snapshot", snapshot => snapshot.Name, (draft, part) =>
            draft.Destroy(part.Select(snapshot => snapshot.Id)));
    }

    private string NewName(DatasetInfo volume) => $"{volume.Name}@{name}";

    /// <summary>Edits all at once, or else by halves. Returns those for which it could be done.</summary>
    private async Task<DatasetInfo[]> ApplyAsync(
        OpenPool pool,
        DatasetInfo[] all,
        string action,
        Func<DatasetInfo, string> nameOf,
        Action<CatalogDraft, DatasetInfo[]> edit)
    {
        try
        {
            if (all.Length > 0 && !IsDryRun)
                _warnings.AddRange(await editor.ApplyAsync(pool, draft => edit(draft, all)));

            _steps.AddRange(all.Select(dataset => $"{(IsDryRun ? "would " : "")}{action} {nameOf(dataset)}"));
            return all;
        }
        catch (Exception error) when (error is CommandException || RefusalException.ReasonIn(error) is not null)
        {
            pool.RequireWritable();
            if (all is [var only])
            {
                var reason = RefusalException.ReasonIn(error);
                _errors.Add(reason is null ? error.Message : $"cannot {action} '{nameOf(only)}': {reason}");
                return [];
            }

            var first = await ApplyAsync(pool, all[..(all.Length / 2)], action, nameOf, edit);
            return [.. first, .. await ApplyAsync(pool, all[(all.Length / 2)..], action, nameOf, edit)];
        }
    }
}
