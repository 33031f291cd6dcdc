using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine;

/// <summary>An open pool. Any thread may call it. Commands run one at a time, and are durable when they end.</summary>
internal sealed class Pool
{
    private readonly DiskSession _disk;
    private readonly StoredPool _stored;
    private readonly Ledger _ledger;
    private readonly JournalWriter _journal;
    private readonly Lane[] _lanes;
    private readonly Checkpointer _checkpoints;
    private readonly DatasetChanges _datasets;
    private readonly IdleTimer _idleTimer;
    private readonly Stack<Action> _releases;
    private bool _isClosed;

    /// <summary>Adds what it acquires to the releases, and runs them all when it closes.</summary>
    internal Pool(EngineServices services, DiskSession disk, StoredPool stored, Ledger ledger, Stack<Action> releases)
    {
        (_disk, _stored, _ledger, _releases) = (disk, stored, ledger, releases);
        (Name, Guid, Continuity) = (stored.Root.Name, stored.Root.PoolGuid, stored.Root.Continuity);
        QueueBounds bounds = services.Tuning.Bounds;
        _journal = new JournalWriter(_ledger, disk, stored.Root.Geometry, bounds);
        var laneServices = new LaneServices(services, disk, _ledger, _journal, ledger.Journal.Epoch, bounds);
        _lanes = [.. services.Platform.Loops.Select(loop => new Lane(laneServices, loop))];
        foreach (Lane lane in _lanes)
            releases.Push(lane.Dispose);
        _checkpoints = new Checkpointer(services, disk, stored, _ledger, _lanes);
        _datasets = new DatasetChanges(services, stored.Catalog, _ledger, _checkpoints);
        _idleTimer = new IdleTimer(services, _ledger, _journal);

        Func<Task> checkpoint = CheckpointIfWantedAsync;
        Action enqueue = () => disk.Strand.Enqueue(checkpoint);
        _ledger.CheckpointWanted += () => disk.Strand.Post(enqueue);
        disk.Health.Suspended += WakeAll;
    }

    public string Name { get; }

    public ulong Guid { get; }

    /// <summary>
    /// Stays the same from one opening to the next only if every write that was acknowledged is known to be there.
    /// A device that was served under another value must not go on.
    /// </summary>
    public ulong Continuity { get; }

    public PoolStatus Describe()
    {
        List<Dataset> datasets = _stored.Catalog.List();
        HashSet<DatasetId> damaged = [.. datasets.Where(d => d.Volume?.IsDamaged == true).Select(d => d.Id)];
        return new(
            _disk.Health.IsSuspended ? PoolHealth.Suspended : PoolHealth.Online,
            _disk.Health.Cause,
            _stored.Root.Geometry.DataSize.Bytes,
            _checkpoints.AllocatedBytes,
            _checkpoints.Count,
            [_disk.Vdev.Describe()],
            damaged.Count == 0 ? [] : [.. Datasets().Where(d => damaged.Contains(d.Id)).Select(d => d.Name)]);
    }

    /// <summary>Forgets the disk's errors and which volumes met damage. It does not end a suspension.</summary>
    public void ClearErrors()
    {
        _disk.Vdev.ClearErrors();
        foreach (Dataset dataset in _stored.Catalog.List())
            dataset.Volume?.IsDamaged = false;
    }

    /// <summary>In order of creation, so the root is first.</summary>
    public IReadOnlyList<DatasetInfo> Datasets()
    {
        AllocatedSize available;
        lock (_ledger.Lock)
            available = _ledger.Budget.Available;
        return DatasetReport.Of(Name, _stored.Catalog.List(), available);
    }

    /// <exception cref="PoolException">There is no such volume.</exception>
    public Volume Volume(DatasetId id) => new(
        _stored.Catalog.Listed(id).Volume ?? throw new PoolException(PoolError.Invalid, "dataset is not a volume"),
        _lanes);

    /// <summary>The name is the last part alone. Of the properties, the engine acts on <c>sync</c>.</summary>
    public Task<DatasetInfo> CreateVolumeAsync(
        DatasetId parent,
        string name,
        VolumeShape shape,
        Reservation reservation,
        IReadOnlyDictionary<string, string> properties) =>
        _disk.Strand.RunAsync(async () =>
        {
            RequireWritable();
            DatasetId id = await _datasets.CreateVolumeAsync(parent, name, shape, reservation, new(properties));
            return Datasets().First(dataset => dataset.Id == id);
        });

    /// <summary>A large volume's space comes back over the checkpoints that follow.</summary>
    public Task DestroyDatasetAsync(DatasetId id) => CommandAsync(() => _datasets.DestroyAsync(id));

    /// <summary>A null value removes a property. A null reservation leaves it as it is.</summary>
    public Task SetPropertiesAsync(
        DatasetId id, IReadOnlyDictionary<string, string?> changes, Reservation? reservation = null) =>
        CommandAsync(() => _datasets.SetAsync(id, changes, reservation));

    /// <summary>Checkpoints every change that has been acknowledged.</summary>
    public Task SyncAsync() => CommandAsync(() => _checkpoints.RunAsync());

    /// <summary>
    /// Answers the requests in progress, checkpoints, and lets go of the disk, even if it then throws.
    /// </summary>
    public Task CloseAsync(PoolState leaveAs) => _disk.Strand.RunAsync(async () =>
    {
        RequireOpen();
        _isClosed = true;
        lock (_ledger.Lock)
            _ledger.IsClosing = true;
        WakeAll();
        var stopped = new Signal(_disk.Strand);
        foreach (Lane lane in _lanes)
        {
            lane.Close(stopped);
            await stopped;
        }
        _journal.Stop(stopped);
        await stopped;
        try
        {
            await _checkpoints.RunAsync(leaveAs);

            // While the pool is active, the staged journal tells the next server that nothing was lost.
            if (leaveAs != PoolState.Active)
                _ledger.Journal.Staging.Delete();
        }
        finally
        {
            while (_releases.TryPop(out Action? release))
                release();
        }
    });

    /// <summary>From the strand: makes the replayed changes durable, and begins the journal's new epoch.</summary>
    internal async Task StartAsync(bool givesUpUnreadableNodes)
    {
        _checkpoints.Merger.GivesUpUnreadableNodes = givesUpUnreadableNodes;
        await _checkpoints.RunAsync();
        _checkpoints.Merger.GivesUpUnreadableNodes = false;
        _ledger.Journal.Staging.Begin(_ledger.Journal.Epoch, JournalLog.FirstSequence);
        _idleTimer.Start();
    }

    private Task CommandAsync(Func<Task> command) => _disk.Strand.RunAsync(() =>
    {
        RequireWritable();
        return command();
    });

    private void RequireOpen()
    {
        if (_isClosed)
            throw new PoolException(PoolError.NotFound, "the pool has been closed");
    }

    private void RequireWritable()
    {
        RequireOpen();
        _disk.Health.ThrowIfSuspended();
    }

    private async Task CheckpointIfWantedAsync()
    {
        try
        {
            if (!_isClosed && _ledger.IsCheckpointWanted)
                await _checkpoints.RunAsync();
        }
        catch (PoolException)
        {
            // The pool is suspended, which has been logged, and which fails the requests that were waiting.
        }
    }

    private void WakeAll()
    {
        lock (_ledger.Lock)
            _ledger.Waiters.Wake(WaitReason.Any);
    }
}
