using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Devices;

/// <summary>The one way to change a pool's datasets, which keeps its exports, devices and links in line.</summary>
internal sealed class DatasetEditor(DeviceManager devices)
{
    /// <summary>
    /// Makes all of an edit's changes, or none, and returns warnings. The caller holds the pool's turn. The edit is
    /// called several times, first for a preview, and must do the same each time.
    /// </summary>
    /// <exception cref="CommandException">It would destroy or roll back something that is in use.</exception>
    public async Task<IReadOnlyList<string>> ApplyAsync(OpenPool pool, Action<CatalogDraft> edit)
    {
        var before = pool.Exports.Datasets;
        IReadOnlySet<(DatasetId Id, string Property)> assigned = new HashSet<(DatasetId, string)>();
        var preview = pool.Preview(draft =>
        {
            edit(draft);
            assigned = draft.Assigned;
        });
        HashSet<DatasetId> ending = [.. pool.Exports.Offered.Where(old => Ends(old, preview)).Select(old => old.Id)];
        var removed = ending.Count == 0 ? [] : await RemoveDevicesAsync(pool, ending, preview);
        List<string> warnings;
        try
        {
            await devices.UpdateAsync(pool, update => update.ClearReadOnlyFlags(preview));
            await pool.EditAsync(edit);
        }
        finally
        {
            warnings = await devices.UpdateAsync(pool, update =>
            {
                update.FollowExports();
                update.Restore(removed);
            });
        }

        var after = pool.Exports.Datasets;
        if (ending.Count == 0)
            warnings.AddRange(await AddDevicesOrUndoAsync(pool, before));

        warnings.AddRange(await devices.UpdateAsync(pool, update => update.SettleAll(
            pool.Exports.Offered.Where(dataset => before.Find(dataset.Id) is not { } old
                || before.ModeOf(old) != after.ModeOf(dataset)
                || IsAskedAgain(dataset)))));
        return [.. warnings.Distinct()];

        // To set the value that it has already is how a user asks for a change that a device in use had put off.
        bool IsAskedAgain(DatasetInfo dataset) => assigned.Count > 0
            && (IsModeAssigned(dataset) || (assigned.Contains((dataset.Id, "volsize"))
                && devices.PathOf(pool.Exports.Find(dataset.Id)) is not null));

        bool IsModeAssigned(DatasetInfo dataset) =>
            assigned.Contains((dataset.Id, VolumeModes.ModeProperty))
            || assigned.Contains((dataset.Id, VolumeModes.SnapshotProperty))
            || (dataset.Parent is { } parent && IsModeAssigned(after[parent]));
    }

    private static bool Ends(DatasetInfo old, DatasetTree preview) =>
        preview.Find(old.Id) is not { } later || later.Incarnation != old.Incarnation;

    private async Task<List<ServedDevice>> RemoveDevicesAsync(
        OpenPool pool, HashSet<DatasetId> ending, DatasetTree preview)
    {
        pool.RequireWritable();
        var (busy, removed) = await devices.RemoveUnlessBusyAsync(pool, ending);
        if (busy is null)
            return removed;

        var verb = preview.Find(pool.Exports.Datasets.Find(busy.Volume)!.Id) is null ? "destroy" : "rollback";
        throw new CommandException($"cannot {verb} '{busy.Volume}': dataset is busy; {busy.Advice}");
    }

    /// <summary>A script goes on to use a new volume's link, so a volume that cannot have one is not made.</summary>
    private async Task<List<string>> AddDevicesOrUndoAsync(OpenPool pool, DatasetTree before)
    {
        var added = pool.Exports.Datasets.Where(dataset => before.Find(dataset.Id) is null).ToList();
        var volumes = added.FindAll(dataset => dataset.Kind == DatasetKind.Volume);
        try
        {
            return volumes.Count == 0 ? [] : await devices.UpdateAsync(pool, update => volumes.ForEach(update.Settle));
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is not null)
        {
            await ApplyAsync(pool, draft => draft.Destroy(added.Select(dataset => dataset.Id)));
            throw;
        }
    }
}
