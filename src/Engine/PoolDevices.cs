using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine;

/// <summary>
/// The commands that change which disks a pool has, each known by its guid. Any thread may call them. A disk that is
/// handed over is overwritten, and is the pool's for as long as it is among those <see cref="InUse"/>.
/// </summary>
internal sealed class PoolDevices
{
    private readonly DiskSession _session;
    private readonly StoredPool _stored;
    private readonly Ledger _ledger;
    private readonly Checkpointer _checkpoints;
    private readonly Scanner _scans;
    private readonly Func<Func<Task>, Task> _runCommand;
    private readonly DiskIntake _intake;
    private volatile IReadOnlySet<IDisk> _inUse;

    // A disk that has been detached, until its labels are erased.
    private IDisk? _leaving;
    private bool _hadUnrecordedDeparture;

    internal PoolDevices(
        EngineServices services,
        DiskSession session,
        StoredPool stored,
        Ledger ledger,
        Checkpointer checkpoints,
        Scanner scans,
        Func<Func<Task>, Task> runCommand)
    {
        (_session, _stored, _ledger, _checkpoints, _scans) = (session, stored, ledger, checkpoints, scans);
        (_runCommand, _intake, _inUse) = (runCommand, new(services, session), Held());
        scans.Resilvered = FinishReplacementsAsync;
    }

    /// <summary>
    /// Raised on the pool's strand when <see cref="InUse"/> has changed, and again if a root says so only later. It
    /// must not block.
    /// </summary>
    public event Action? Changed;

    /// <summary>A disk leaves it, with nothing in flight, when it fails, goes offline or is detached.</summary>
    public IReadOnlySet<IDisk> InUse => _inUse;

    private DiskSet Disks => _session.Disks;

    /// <summary>Adds vdevs, whose space can be used once this has ended.</summary>
    public Task AddAsync(IReadOnlyList<VdevPlan> plans) => _runCommand(async () =>
    {
        List<Vdev> vdevs = _intake.MakeVdevs(plans);
        await StampAsync([.. vdevs.SelectMany(vdev => vdev.Leaves)], Disks.Vdevs.Concat(vdevs));
        Disks.Add(vdevs);
        _stored.Space.Grow(Disks.Layout);
        Publish();
        await _checkpoints.RunAsync();

        // The journal may name the new space only now that a root has it.
        lock (_ledger.Lock)
        {
            _stored.Allocator.Grow(Disks.Layout);
            _ledger.Budget.Resize(Disks.Layout);
        }
        await _checkpoints.RunAsync();
    });

    /// <summary>Makes a disk a mirror of another, and starts its resilver.</summary>
    public Task AttachAsync(ulong existing, IDisk disk) => _runCommand(() => JoinAsync(Find(existing), disk, false));

    /// <summary>The same, after which the other is detached, unless some data could not be copied.</summary>
    public Task ReplaceAsync(ulong old, IDisk disk) => _runCommand(() => JoinAsync(Find(old), disk, replaces: true));

    /// <summary>Refuses what <see cref="AddAsync"/> would, and changes nothing.</summary>
    public Task VetAsync(IReadOnlyList<VdevPlan> plans) => _runCommand(() => Task.FromResult(_intake.MakeVdevs(plans)));

    /// <summary>The same for <see cref="AttachAsync"/> or <see cref="ReplaceAsync"/>.</summary>
    public Task VetAsync(ulong existing, IDisk disk, bool replaces) =>
        _runCommand(() => Task.FromResult(_intake.MakeMirrorOf(Find(existing), disk, replaces)));

    /// <param name="guid">Which.</param>
    /// <param name="force">Even if it may have data that a resilver could not copy.</param>
    public Task DetachAsync(ulong guid, bool force = false) => _runCommand(async () =>
    {
        Leaf leaf = Find(guid);
        if (Disks.VdevOf(leaf).Columns[leaf.Record.Column].Length == 1)
            throw new PoolException(PoolError.Invalid, "only applicable to mirror and replacing vdevs");
        if (!force)
            RequireNoLastCopyOn(leaf);
        if (!await TryDetachAsync(leaf))
            throw NoValidReplicas();
    });

    /// <summary>It stays offline through later openings.</summary>
    public Task OfflineAsync(ulong guid) => _runCommand(() =>
    {
        Leaf leaf = Find(guid);
        if (leaf.Record.IsOnline)
            RequireNoLastCopyOn(leaf);
        return Disks.TryTakeOut(leaf, DiskState.Offline) ? _checkpoints.RunAsync() : throw NoValidReplicas();
    });

    /// <summary>Brings back one that is not online, and starts to give it what it has missed.</summary>
    public Task OnlineAsync(ulong guid, IDisk disk) => _runCommand(async () =>
    {
        Leaf leaf = Find(guid);
        if (leaf.Record.IsOnline)
            throw new PoolException(PoolError.Exists, "it is online already");
        LabelScan scan = await _session.Labels.ScanAsync(disk);
        if (scan.Root is not { } label || (label.PoolGuid, label.DiskGuid) != (_stored.Root.PoolGuid, guid))
        {
            throw new PoolException(
                PoolError.NotFound, $"{disk.Path} does not have that disk's label; use 'pool replace'");
        }
        if (PoolAssembly.SizeProblem(disk, leaf.Record) is { } problem)
            throw new PoolException(PoolError.Invalid, problem);

        // A root must say that it was out, and what was in flight on it must have ended.
        if (leaf.Disk is not null)
            await _checkpoints.RunAsync();
        leaf.Take(disk);
        Disks.Update(leaf, record => record.Returning(label.Txg, disk.Path).Lacking(scan.OldestTxg));
        await WelcomeAsync();
    });

    /// <summary>On the strand, after a checkpoint.</summary>
    internal async Task ReleaseDepartedAsync()
    {
        foreach (Leaf leaf in Disks.Leaves.Where(leaf => !leaf.Record.IsOnline && leaf.Disk is not null))
        {
            await leaf.ReleaseAsync(_session.Strand);
            Publish();
        }
        if (_hadUnrecordedDeparture)
            Publish();
        _hadUnrecordedDeparture = Disks.HasUnrecordedDeparture;
    }

    /// <summary>On the strand: detaches the disks whose replacements are whole.</summary>
    internal async Task FinishReplacementsAsync()
    {
        foreach (Leaf leaf in Disks.Leaves.Where(leaf => leaf.Record is { IsTrusted: true, Replaces: not 0 }))
            await TryDetachAsync(Find(leaf.Record.Replaces));
    }

    private static PoolException NoValidReplicas() => new(PoolError.Invalid, "no valid replicas");

    private HashSet<IDisk> Held() => [.. Disks.Leaves.Select(leaf => leaf.Disk).Append(_leaving).OfType<IDisk>()];

    private void Publish()
    {
        _inUse = Held();
        Changed?.Invoke();
    }

    private Leaf Find(ulong guid) => Disks.Leaves.FirstOrDefault(leaf => leaf.Record.Guid == guid)
        ?? throw new PoolException(PoolError.NotFound, "no such device in pool");

    // What a resilver could not read may yet be read, and nothing says from which of its sources.
    private void RequireNoLastCopyOn(Leaf leaf)
    {
        if (!Disks.CanSpare(leaf))
            throw NoValidReplicas();
        if (Array.Find(Disks.VdevOf(leaf).Leaves, other => other != leaf && other.Record.MayHaveGaps) is { } lacking)
        {
            throw new PoolException(PoolError.Invalid,
                $"the resilver of {lacking.Record.Path} had errors, so this disk may have the last copy of some data; "
                + "run 'pool scrub' until it finds none, or give that data up with 'pool detach -f'");
        }
    }

    private async Task JoinAsync(Leaf existing, IDisk disk, bool replaces)
    {
        Vdev vdev = Disks.VdevOf(existing);
        Leaf leaf = _intake.MakeMirrorOf(existing, disk, replaces);
        var joined = new Vdev(vdev.Guid, vdev.Geometry, [.. vdev.Leaves, leaf]);
        await StampAsync([leaf], Disks.Vdevs.Select(other => other == vdev ? joined : other));
        Disks.Attach(existing, leaf);
        await WelcomeAsync();
    }

    // New disks get labels first, or a crash could leave a root that names one which cannot be told from any other.
    private Task StampAsync(IReadOnlyList<Leaf> leaves, IEnumerable<Vdev> vdevs) => _intake.StampAsync(
        leaves, _stored.Root with { IsTentative = true, Vdevs = [.. vdevs.Select(vdev => vdev.Record)] });

    private Task WelcomeAsync()
    {
        Publish();
        _scans.Review();
        return _checkpoints.RunAsync();
    }

    private async Task<bool> TryDetachAsync(Leaf leaf)
    {
        DiskRecord record = leaf.Record;
        if (!Disks.TryTakeOut(leaf, DiskState.Offline))
            return false;
        _leaving = leaf.Disk;
        await leaf.ReleaseAsync(_session.Strand);
        Disks.Remove(leaf);
        await _checkpoints.RunAsync();

        // With its labels it would pass for the pool as it was. If it cannot be written, nothing can be done.
        if (record.IsOnline)
            await _session.Labels.StampAsync([Disks.NewLeaf(record, _leaving)], root: null);
        _leaving = null;
        Publish();
        return true;
    }
}
