// Until its root is durable, a checkpoint writes only to free pages, so a crash leaves the one before it and the
// journal. Any failure suspends the pool, since the space map and catalog in memory are then ahead of the disk.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Transactions;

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
    private readonly List<(Dataset Dataset, Subtree Root, AllocatedSize Leaked)> _merged = [];
    private long _allocatedBytes;
    private long _count;

    public Checkpointer(EngineServices services, DiskSession disk, StoredPool stored, Ledger ledger, Lane[] lanes)
    {
        (_services, _disk, _stored, _ledger, _lanes) = (services, disk, stored, ledger, lanes);
        _laneReached = new Signal(disk.Strand);
        _output = new CheckpointOutput(ledger, stored.Space, disk.Writer);
        Merger = new MapMerger(disk, _output, services.Nodes, salt: ledger.Journal.Epoch);
    }

    public MapMerger Merger { get; }

    /// <summary>From any thread: as of the last checkpoint.</summary>
    public long AllocatedBytes => Volatile.Read(ref _allocatedBytes);

    /// <summary>From any thread.</summary>
    public long Count => Volatile.Read(ref _count);

    private Catalog Catalog => _stored.Catalog;

    /// <exception cref="PoolException">The pool is suspended, perhaps by this.</exception>
    public async Task RunAsync(PoolState state = PoolState.Active)
    {
        _disk.Health.ThrowIfSuspended();
        try
        {
            await CheckpointAsync(state);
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
            Merger.Finish();
            _merged.Clear();
        }
    }

    private async Task CheckpointAsync(PoolState state)
    {
        Generation closed = _ledger.Open;
        var next = new Generation(_services.Platform.Memory, closed.Txg.Next, _services.GenerationCapacity);
        long journalStart = _ledger.BeginCheckpoint(next, isFreeing: Catalog.Destroyed.Count > 0);

        await MergeAsync(closed);
        await _disk.Writer.DrainAsync();
        Publish(closed.Txg);

        RootRecord root = _stored.Root with
        {
            State = state,
            Txg = closed.Txg,
            TimeSeconds = _services.Platform.Time.GetUtcNow().ToUnixTimeSeconds(),
            JournalStart = journalStart,
            NextDatasetId = Catalog.NextId,
            Catalog = await Catalog.File.WriteAsync(_output, Catalog),
            SpaceMap = await _stored.Space.WriteAsync(_output),
        };
        await _disk.Writer.DrainAsync();
        await _disk.Labels.CommitAsync(root);
        _stored.Root = root;

        await ReleaseAsync(closed, journalStart);
        Volatile.Write(ref _allocatedBytes, _stored.Allocated.Bytes);
        Interlocked.Increment(ref _count);
    }

    private async Task MergeAsync(Generation closed)
    {
        using var changes = new ChangeList(_services.Platform.Memory, closed, _stored.Space);
        Merger.LeavesLeft = long.MaxValue;
        while (changes.NextVolume is { } id)
        {
            Dataset dataset = Catalog.Find(id)!;
            changes.TakeNextVolume(dataset.Volume!.Map);
            if (dataset.IsDestroyed)
                changes.ReplaceWithOneHole();
            else
                await MergeVolumeAsync(dataset, changes, closed.Txg);
            changes.Clear();
        }

        Merger.LeavesLeft = _services.Tuning.Bounds.LeavesFreedPerCheckpoint;
        changes.ReplaceWithOneHole();
        for (int i = 0; i < Catalog.Destroyed.Count; i++)
            await MergeVolumeAsync(Catalog.Destroyed[i], changes, closed.Txg);
    }

    private async ValueTask MergeVolumeAsync(Dataset dataset, ChangeList changes, Txg txg)
    {
        (Subtree root, AllocatedSize leaked) = await Merger.MergeAsync(dataset.Volume!, changes, txg);
        await _output.MakeRoomAsync();
        _merged.Add((dataset, root, leaked));
    }

    private void Publish(Txg txg)
    {
        foreach ((Dataset dataset, Subtree root, AllocatedSize leaked) in _merged)
        {
            dataset.Volume!.Root = root;
            lock (_ledger.Lock)
                _ledger.Budget.Settle(dataset.Volume.Account, txg, root.Allocated, leaked);
            Catalog.File.Touch(dataset.Id);
            if (dataset.IsDestroyed && root.Pointer.IsHole)
                Catalog.Remove(dataset);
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
        foreach ((Dataset dataset, _, _) in _merged)
            dataset.Volume!.ForgetPending(closed.Txg);
        _ledger.EndCheckpoint(
            closed.Txg,
            journalStart,
            _stored.Space.Retired,
            Catalog.File.File.PageCount + CatalogFile.GrowthPagesMax,
            isFreeing: Catalog.Destroyed.Count > 0);
    }
}
