using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Streams;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Trimming;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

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
    private readonly CatalogEditor _editor;
    private readonly IdleTimer _idleTimer;
    private readonly IEventLoop _loop;
    private readonly Stack<Action> _releases;
    private volatile Listing? _listing;
    private bool _isClosed;

    /// <summary>Adds what it acquires to the releases, and runs them all when it closes.</summary>
    internal Pool(EngineServices services, DiskSession disk, StoredPool stored, Ledger ledger, Stack<Action> releases)
    {
        (_disk, _stored, _ledger, _releases) = (disk, stored, ledger, releases);
        (Name, Guid, Continuity) = (stored.Root.Name, stored.Root.PoolGuid, stored.Root.Continuity);
        QueueBounds bounds = services.Tuning.Bounds;
        _journal = new JournalWriter(_ledger, disk, stored.Root.Layout.First, bounds);
        var laneServices = new LaneServices(services, disk, _ledger, _journal, ledger.Journal.Epoch, bounds);
        _lanes = [.. services.Platform.Loops.Select(loop => new Lane(laneServices, loop))];
        foreach (Lane lane in _lanes)
            releases.Push(lane.Dispose);
        _checkpoints = new Checkpointer(services, disk, stored, _ledger, _lanes);
        _editor = new CatalogEditor(services, stored, _ledger, _checkpoints);
        (_idleTimer, _loop) = (new IdleTimer(services, _ledger, _journal), services.Platform.Loops[0]);
        Scans = new Scanner(services, disk, stored, ledger, _checkpoints, _lanes, CommandAsync);
        Devices = new PoolDevices(services, disk, stored, ledger, _checkpoints, Scans, CommandAsync);
        Trims = new Trimmer(services, disk, stored, ledger, _lanes, CommandAsync);
        releases.Push(Trims.Dispose);
        _checkpoints.Releasing = Trims.OnReleasing;
        _checkpoints.Committed = OnCommittedAsync;
        Streams = new PoolStreams(services, this, disk, ledger.Journal.Epoch);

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

    /// <summary>Of the last checkpoint. Every disk that was online at its end has its root.</summary>
    public Txg Txg => _checkpoints.Last.Txg;

    public PoolStreams Streams { get; }

    public PoolDevices Devices { get; }

    public Scanner Scans { get; }

    public Trimmer Trims { get; }

    /// <summary>Whether a snapshot's figures may change with the next checkpoint.</summary>
    public bool HasUnsettledSnapshots => ChangingBeneathSnapshots(_checkpoints.Last.Catalog).Count > 0;

    public PoolStatus Describe()
    {
        Checkpoint last = _checkpoints.Last;
        HashSet<DatasetId> damaged = [.. _stored.Volumes.All.Where(state => state.IsDamaged).Select(state => state.Id)];
        return new(
            _disk.Health.IsSuspended ? PoolHealth.Suspended
                : _disk.Disks.Leaves.All(leaf => leaf.Record.IsOnline) ? PoolHealth.Online
                : PoolHealth.Degraded,
            _disk.Health.Cause,
            last.Catalog.SlotSize.BytesOf(last.Freeing),
            last.Count,
            [.. _disk.Disks.Vdevs.Select((vdev, i) => VdevStatus.Of(vdev, last.Allocated.ElementAtOrDefault(i)))],
            _stored.Scan,
            damaged.Count == 0 ? [] : [.. Datasets().Where(d => damaged.Contains(d.Id)).Select(d => d.Name)]);
    }

    /// <summary>Forgets the errors of one disk or all, and which volumes met damage. It ends no suspension.</summary>
    public void ClearErrors(ulong? diskGuid = null)
    {
        foreach (Leaf leaf in _disk.Disks.Leaves.Where(leaf => leaf.Record.Guid == (diskGuid ?? leaf.Record.Guid)))
            leaf.ClearErrors();
        foreach (VolumeState volume in _stored.Volumes.All)
            volume.IsDamaged = false;
    }

    /// <summary>As of the last checkpoint.</summary>
    public DatasetTree Datasets()
    {
        // A volume stops changing only after the checkpoint that has its changes is announced.
        Checkpoint last;
        HashSet<DatasetId> changing;
        do
        {
            last = _checkpoints.Last;
            changing = ChangingBeneathSnapshots(last.Catalog);
        }
        while (!ReferenceEquals(last, _checkpoints.Last));
        if (_listing is { } known && ReferenceEquals(known.Of, last) && known.Changing.SetEquals(changing))
            return known.Tree;
        var tree = new DatasetTree(Name, last.Catalog, last.Available, changing);
        _listing = new(last, changing, tree);
        return tree;
    }

    /// <summary>Opens a volume, or a snapshot of one.</summary>
    /// <exception cref="PoolException">There is no such thing.</exception>
    public Volume Volume(DatasetId id) => _checkpoints.Last.Catalog.Require(id) is { Image: not null } dataset
        ? new(_stored.Volumes.Open(dataset), _lanes)
        : throw new PoolException(PoolError.Invalid, "dataset is not a volume");

    /// <summary>
    /// Makes all of an edit's changes, or none. It is called on another thread, perhaps more than once, and what it
    /// throws comes out here. The space of what it destroys comes back over the checkpoints that follow.
    /// </summary>
    public Task EditAsync(Action<CatalogDraft> edit) => CommandAsync(() => _editor.ApplyAsync(edit));

    /// <summary>What an edit would leave, if there is room for it. New ids and guids are not final.</summary>
    public DatasetTree Preview(Action<CatalogDraft> edit)
    {
        Checkpoint last = _checkpoints.Last;
        CatalogDraft draft = _editor.NewDraft(last.Catalog, last.Txg.Next);
        edit(draft);
        return new(Name, draft.Finish(), last.Available, new HashSet<DatasetId>());
    }

    /// <summary>Checkpoints every change that has been acknowledged.</summary>
    public Task SyncAsync() => CommandAsync(() => _checkpoints.RunAsync());

    /// <summary>
    /// Answers the requests in progress, checkpoints, and lets go of the disks, even if it then throws.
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
        _checkpoints.Maps.Merger.GivesUpUnreadableNodes = givesUpUnreadableNodes;
        await _checkpoints.RunAsync();
        _checkpoints.Maps.Merger.GivesUpUnreadableNodes = false;
        _ledger.Journal.Staging.Begin(_ledger.Journal.Epoch, JournalLog.FirstSequence);
        List<DatasetId> abandoned = [.. _stored.Catalog.Partials.Where(p => !p.Receipt!.IsResumable).Select(p => p.Id)];
        if (abandoned.Count > 0)
            await _editor.ApplyAsync(draft => abandoned.ForEach(draft.Reception.Abort));
        if (_stored.Scan.HasFoundAllIntact)
            await Devices.FinishReplacementsAsync();
        _disk.Disks.ReadFailed = new DiskProber(_disk, _ledger, _checkpoints).Suspect;
        _idleTimer.Start();
        Scans.Review();
    }

    /// <summary>Reads the maps of the last checkpoint, none of which is freed meanwhile.</summary>
    internal Task<T> InspectAsync<T>(Func<Catalog, Task<T>> read) => _disk.Strand.RunAsync(() =>
    {
        RequireOpen();
        return read(_checkpoints.Last.Catalog);
    });

    // Flushes may have been waiting for a root that says a disk is out.
    private Task OnCommittedAsync()
    {
        _loop.Post(new ActionItem(() => _journal.Advance(_loop)));
        return Devices.ReleaseDepartedAsync();
    }

    private HashSet<DatasetId> ChangingBeneathSnapshots(Catalog catalog) =>
    [
        .. _stored.Volumes.All.Where(state => state.HasPendingChanges && catalog.Find(state.Id)?.Previous is not null)
            .Select(state => state.Id),
    ];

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

    private sealed record Listing(Checkpoint Of, HashSet<DatasetId> Changing, DatasetTree Tree);
}
