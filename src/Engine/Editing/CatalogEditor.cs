// An edit is made inside a checkpoint, after the merge, so a snapshot has every change of that transaction and every
// figure is exact. An edit that is refused leaves an ordinary checkpoint. If the checkpoint fails the pool is
// suspended, and commands go on seeing the datasets as they were.
using System.Runtime.ExceptionServices;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Space;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Editing;

/// <summary>Carries out a command's changes, if the pool has room for them. It runs on the strand.</summary>
internal sealed class CatalogEditor(EngineServices services, StoredPool stored, Ledger ledger, Checkpointer checkpoints)
{
    // New writes wait after the first, but those in flight may take a few checkpoints to land and be merged.
    private const int TriesMax = 8;

    private bool _isApplied;
    private ExceptionDispatchInfo? _refusal;
    private Shortage _shortage;

    public CatalogDraft NewDraft(Catalog catalog, Txg txg) => new(catalog, txg, services.Now, services.NextId);

    /// <summary>The edit may be called more than once. What it throws comes out here.</summary>
    public async Task ApplyAsync(Action<CatalogDraft> edit)
    {
        (_isApplied, _refusal) = (false, null);
        try
        {
            for (int tries = 0; !_isApplied;)
            {
                _shortage = Shortage.None;
                await checkpoints.RunAsync(edit: txg => TryAsync(edit, txg));
                _refusal?.Throw();
                if (_shortage is Shortage.Pool or Shortage.Quota or Shortage.NewQuota
                    || (_shortage == Shortage.UntilSettled && ++tries == TriesMax))
                {
                    throw new PoolException(
                        PoolError.NoSpace,
                        _shortage == Shortage.NewQuota
                            ? "size is less than current used or reserved space"
                            : "out of space");
                }
            }
        }
        finally
        {
            lock (ledger.Lock)
            {
                (ledger.Budget.CatalogSizeMax, ledger.Budget.IsCommandWaiting) = (stored.CatalogSizeMax, false);
                ledger.Waiters.Wake(WaitReason.Room);
            }
        }
        while (stored.Catalog.WithTail is not null)
            await checkpoints.RunAsync();
    }

    private static long LiveBytes(Catalog catalog) => catalog.Live.Sum(dataset => (long)DatasetRecord.SizeOf(dataset));

    private async Task TryAsync(Action<CatalogDraft> edit, Txg txg)
    {
        CatalogDraft draft = NewDraft(stored.Catalog, txg);
        Catalog edited;
        int pages, oldPages = CatalogFile.PagesMaxFor(stored.Catalog);
        try
        {
            edit(draft);
            edited = draft.Finish();
            pages = CatalogFile.PagesMaxFor(edited);

            // Remains do not count, so that a full catalog never stops a destroy or a rollback.
            if (pages > ledger.Budget.CatalogPagesMax && LiveBytes(edited) > LiveBytes(stored.Catalog))
                throw new PoolException(PoolError.NoSpace, "out of space for datasets and properties; destroy some");
        }
        catch (Exception refusal)
        {
            _refusal = ExceptionDispatchInfo.Capture(refusal);
            return;
        }

        List<(Dataset Volume, VolumeState State)> volumes = stored.Volumes.Match(edited);
        var plan = new SpacePlan(edited, volumes);
        bool isFreeing = stored.Catalog.IsFreeing;
        lock (ledger.Lock)
        {
            // Once this has been raised, writers wait until the pages are there.
            ledger.Budget.CatalogSizeMax = stored.CatalogFile.SizeMaxFor(Math.Max(pages, oldPages));
            _shortage = pages > oldPages && ledger.Room < AllocatedSize.Zero
                ? isFreeing ? Shortage.UntilFreed : Shortage.UntilSettled
                : ledger.Budget.TryAdopt(plan, resizes: draft.Resized is not null, isFreeing);
            ledger.Budget.IsCommandWaiting = _shortage == Shortage.UntilSettled;
            if (_shortage != Shortage.None)
                return;
            stored.Volumes.Adopt(edited, volumes);
            ledger.IsFreeing = edited.IsFreeing;
        }
        (stored.Catalog, _isApplied) = (edited, true);
        if (draft.Resized is { } id)
            await checkpoints.Maps.ResizeAsync(edited[id], draft.ImageBeforeResize!, txg);
    }
}
