using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Datasets;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Receiving;

/// <summary>One receive's hold on its pool: its turns, its edits, and the datasets that it has claimed.</summary>
internal sealed class ReceiveSite(
    DatasetFinder finder,
    DeviceManager devices,
    Settler settler,
    ActiveReceives active,
    OpenPool pool,
    Warnings warnings) : IDisposable
{
    public OpenPool Pool => pool;

    public Warnings Warnings => warnings;

    /// <summary>Never held while the stream is read, which takes as long as the sender likes.</summary>
    public async Task<IDisposable> TakeTurnAsync()
    {
        var turn = await finder.TakeTurnAsync(pool.Name);
        if (finder.OpenPools.Contains(pool))
            return turn;

        turn.Dispose();
        throw new RefusalException($"pool '{pool.Name}' has been closed meanwhile");
    }

    /// <summary>Lets the next listing show which volumes have been written to.</summary>
    public Task SettleAsync() => settler.SettleAsync(pool);

    public async Task ApplyAsync(Action<CatalogDraft> edit) =>
        warnings.Add((await finder.ApplyAsync(pool, edit)).Warnings);

    public bool IsAnothers(DatasetInfo dataset) => active.IsAnothers(pool, dataset.Id, this);

    public void Claim(DatasetId id) => active.Claim(pool, id, this);

    /// <exception cref="RefusalException">One of them has a user.</exception>
    public async Task RequireIdleAsync(IEnumerable<DatasetInfo> datasets)
    {
        if (await devices.FindBusyAsync(pool, [.. datasets.Select(dataset => dataset.Id)]) is { } busy)
            throw new RefusalException($"dataset is busy; {busy.Advice}");
    }

    public void Dispose() => active.ReleaseAll(this);
}
