// Until its root is durable, a checkpoint writes only to free pages, so a crash leaves the one before it and the
// journal. Any failure suspends the pool, since the space map and catalog in memory are then ahead of the disk.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Transactions;

/// <summary>What a pool was at its last checkpoint.</summary>
internal sealed record Checkpoint(
    Catalog Catalog, Txg Txg, AllocatedSize[] Allocated, AllocatedSize Available, AllocatedSize Freeing, long Count);

/// <summary>
/// Merges pending changes into the maps and commits a new root, beside running I/O. It runs on the strand.
/// </summary>
internal sealed class Checkpointer
{
    private readonly EngineServices _services;
    private readonly DiskSession _disk;
    private readonly StoredPool _stored;
    private readonly Ledger _ledger;
    private readonly Lane[] _lanes;
    private readonly Signal _laneReached;
    private readonly CheckpointOutput _output;
    private readonly Reclaimer _reclaimer;
    private volatile Checkpoint? _last;

    public Checkpointer(EngineServices services, DiskSession disk, StoredPool stored, Ledger ledger, Lane[] lanes)
    {
        (_services, _disk, _stored, _ledger, _lanes) = (services, disk, stored, ledger, lanes);
        _laneReached = new Signal(disk.Strand);
        _output = new CheckpointOutput(ledger, stored.Space, disk.Writer);
        ulong salt = ledger.Journal.Epoch;
        var merger = new MapMerger(disk, _output, new Unpacker(services, disk, _output), services.Cache, salt);
        Maps = new(services.Platform.Memory, disk, stored, ledger, merger);
        _reclaimer = new Reclaimer(disk, stored, new NodeLoader(disk, services.Cache, salt));
    }

    public MapUpdater Maps { get; }

    /// <summary>Sees the pages that each is about to let be used again.</summary>
    public Action<PageBitmap>? Releasing { get; set; }

    /// <summary>The last step of each.</summary>
    public Func<Task>? Committed { get; set; }

    /// <summary>From any thread. A pool has had one by the time that it is open.</summary>
    public Checkpoint Last => _last!;

    /// <param name="state">What the root is to say.</param>
    /// <param name="edit">Called after the merge, unless a volume is still being cut back.</param>
    /// <exception cref="PoolException">The pool is suspended, perhaps by this.</exception>
    public async Task RunAsync(PoolState state = PoolState.Active, Func<Txg, Task>? edit = null)
    {
        _disk.Health.ThrowIfSuspended();
        try
        {
            await CheckpointAsync(state, edit);
        }
        catch (Exception failure)
        {
            _disk.Writer.Abandon();
            if (failure is PoolException)
                _disk.Health.Suspend(failure.Message);
            else
                _disk.Health.SuspendForBug(failure);
            _disk.Health.ThrowIfSuspended();
        }
        finally
        {
            Maps.Finish();
        }
    }

    private async Task CheckpointAsync(PoolState state, Func<Txg, Task>? edit)
    {
        Generation closed = _ledger.Open;
        var next = new Generation(_services.Platform.Memory, closed.Txg.Next, _services.GenerationCapacity);
        long journalStart = _ledger.BeginCheckpoint(next);
        int leavesMax = _services.Tuning.Bounds.LeavesFreedPerCheckpoint;

        _stored.Catalog = _stored.Catalog.Copy();
        await Maps.MergeAsync(closed);
        if (_stored.Catalog.WithTail is { } shrunk)
            await Maps.CutTailAsync(shrunk, closed.Txg, leavesMax);
        else if (edit is not null)
            await edit(closed.Txg);
        await _reclaimer.RunAsync(leavesMax);

        RootRecord root = _stored.Root with
        {
            State = state,
            MayHaveLeaks = _stored.MayHaveLeaks,
            Scan = _stored.Scan,
            Txg = closed.Txg,
            TimeSeconds = _services.Now.ToUnixTimeSeconds(),
            JournalStart = journalStart,
            NextDatasetId = _stored.Catalog.NextId,
            Catalog = await _stored.CatalogFile.WriteAsync(_output, _stored.Catalog),
            SpaceMap = await _stored.Space.WriteAsync(_output),
        };
        await _disk.Writer.DrainAsync();
        _stored.Root = await _disk.Labels.CommitAsync(root);

        if (edit is not null || _last is null)
            _stored.Volumes.Confirm(_stored.Catalog);
        Announce(closed.Txg);
        await ReleaseAsync(closed, journalStart);
        if (Committed is not null)
            await Committed();
    }

    private void Announce(Txg txg)
    {
        AllocatedSize[] allocated = _stored.CountAllocated();
        bool hasRemains = _stored.Catalog.Remains.Any();
        lock (_ledger.Lock)
        {
            _ledger.Budget.OnDurable();
            _ledger.Budget.Recount(_stored.Space.Size);
            AllocatedSize freeing = hasRemains ? _ledger.Budget.Unowned : AllocatedSize.Zero;
            long count = _last?.Count + 1 ?? 1;
            _last = new(_stored.Catalog, txg, allocated, _ledger.Budget.Available, freeing, count);
        }
    }

    private async ValueTask ReleaseAsync(Generation closed, long journalStart)
    {
        _ledger.ForgetMerged();
        foreach (Lane lane in _lanes)
        {
            lane.SignalWhenEarlierReadsEnd(_laneReached);
            await _laneReached;
        }
        closed.Dispose();
        Maps.ForgetPending(closed.Txg);
        Releasing?.Invoke(_stored.Space.Retired);
        _ledger.EndCheckpoint(closed.Txg, journalStart, _stored.Space.Retired, _stored.Catalog.IsFreeing);
    }
}
