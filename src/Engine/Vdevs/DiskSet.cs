// A disk whose write or flush fails is never used again until it is brought back, and then it is not trusted for
// anything since the last checkpoint. If its vdev cannot do without it, the pool is suspended instead, and from then on
// no write or flush reaches any disk. No flush is acknowledged without a disk until a root says that the disk is out:
// after a crash it would otherwise pass for whole.
using System.Runtime.InteropServices;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>A pool's vdevs, and the states of their disks. Any thread may call it.</summary>
internal sealed class DiskSet(Health health, IBufferCache pages, IBufferCache surveyRuns, int loopCount)
{
    private readonly Lock _lock = new();
    private volatile Members _members = new([]);
    private Txg _flushedTxg;
    private long _departures;
    private long _recordedDepartures;

    /// <summary>Called on a loop, for each read that a disk fails. It must not block.</summary>
    public Action<Leaf>? ReadFailed { get; set; }

    public Health Health => health;

    /// <summary>Buffers of one page.</summary>
    public IBufferCache Pages => pages;

    public IBufferCache SurveyRuns => surveyRuns;

    public LoopStock[] Stocks { get; } = [.. Enumerable.Range(0, loopCount).Select(_ => new LoopStock())];

    public FlushLine Flushes { get; } = new();

    /// <summary>Whether a read that finds a bad copy may rewrite it.</summary>
    public bool MayRepair { get; set; }

    public IReadOnlyList<Vdev> Vdevs => _members.Vdevs;

    public Leaf[] Leaves => _members.Leaves;

    public Layout Layout => _members.Layout;

    /// <summary>For messages.</summary>
    public string Name => Leaves is [var only] ? only.Record.Path : "the pool's disks";

    /// <summary>Whether a disk has gone out of use, and no durable root says so yet.</summary>
    public bool HasUnrecordedDeparture => Volatile.Read(ref _departures) != Volatile.Read(ref _recordedDepartures);

    public Leaf NewLeaf(DiskRecord record, IDisk? disk) => new(record, disk, loopCount);

    /// <summary>The vdev that an address is in, if it is in any.</summary>
    public Vdev Find(DiskAddress address)
    {
        Members members = _members;
        return members.Vdevs[members.Layout.IndexOf(address.PageIndex)];
    }

    /// <summary>The least that a whole block takes on any vdev, if it is stored as one extent.</summary>
    public AllocatedSize LeastFor(int blockPages) => _members.LeastByBlock[int.Log2(blockPages)];

    /// <param name="vdevs">All that the pool has.</param>
    /// <param name="flushed">The checkpoint that its trusted disks have.</param>
    public void Open(IEnumerable<Vdev> vdevs, Txg flushed) => (_members, _flushedTxg) = (new([.. vdevs]), flushed);

    public void Add(IEnumerable<Vdev> vdevs)
    {
        lock (_lock)
            _members = new([.. _members.Vdevs, .. vdevs]);
    }

    public void Attach(Leaf beside, Leaf leaf)
    {
        lock (_lock)
            SetLeaves(VdevOf(beside), [.. VdevOf(beside).Leaves, leaf]);
    }

    /// <summary>Takes out one that is not online.</summary>
    public void Remove(Leaf leaf)
    {
        lock (_lock)
        {
            Vdev vdev = VdevOf(leaf);
            foreach (Leaf other in vdev.Leaves.Where(other => other.Record.Replaces == leaf.Record.Guid))
                other.Record = other.Record with { Replaces = 0 };
            SetLeaves(vdev, vdev.Leaves.Where(other => other != leaf));
        }
    }

    public Vdev VdevOf(Leaf leaf) => _members.Vdevs.Single(vdev => vdev.Leaves.Contains(leaf));

    /// <summary>Changes a disk's record in a way that takes no disk out of use.</summary>
    public void Update(Leaf leaf, Func<DiskRecord, DiskRecord> change)
    {
        lock (_lock)
            leaf.Record = change(leaf.Record);
    }

    /// <summary>Whether a disk is in the pool, and its vdev can do without it.</summary>
    public bool CanSpare(Leaf leaf) =>
        Array.Find(_members.Vdevs, vdev => vdev.Leaves.Contains(leaf))?.Record is { } vdev
        && (vdev with { Disks = [.. vdev.Disks.Where(disk => disk.Guid != leaf.Record.Guid)] }).IsViable;

    /// <summary>Takes a disk out of use, unless its vdev cannot do without it.</summary>
    public bool TryTakeOut(Leaf leaf, DiskState state)
    {
        lock (_lock)
        {
            if (!CanSpare(leaf))
                return false;

            // The count goes up first, so that a flush which passes the disk by is sure to see it.
            Interlocked.Increment(ref _departures);
            leaf.Record = leaf.Record.Leaving(state, _flushedTxg);
            return true;
        }
    }

    /// <summary>From a loop, which holds no lock of the engine's.</summary>
    public void OnWriteFailed(Leaf leaf, DiskOperation operation, int errno)
    {
        string action = operation == DiskOperation.Write ? "a write to" : "a flush of";
        string cause = $"{action} {leaf.Record.Path} failed: {Marshal.GetPInvokeErrorMessage(errno)}";
        if (!leaf.Record.IsOnline || !Leaves.Contains(leaf))
            return;
        if (health.IsSuspended || !TryTakeOut(leaf, DiskState.Faulted))
            health.Suspend(cause);
        else
            health.Report(LogLevel.Error, $"{cause}; the pool goes on without that disk");
    }

    /// <summary>
    /// Once all of a checkpoint but its root has been flushed: returns the vdevs for that root, and a mark for
    /// <see cref="EndCommit"/>.
    /// </summary>
    public (VdevRecord[] Vdevs, long Mark) BeginCommit(Txg txg)
    {
        lock (_lock)
        {
            _flushedTxg = txg;
            return ([.. _members.Vdevs.Select(vdev => vdev.Record)], _departures);
        }
    }

    public void EndCommit(long mark) => Volatile.Write(ref _recordedDepartures, mark);

    private void SetLeaves(Vdev changed, IEnumerable<Leaf> leaves) => _members = new(
        [.. _members.Vdevs.Select(vdev => vdev == changed ? new(vdev.Guid, vdev.Geometry, leaves) : vdev)]);

    private sealed record Members(Vdev[] Vdevs)
    {
        public Leaf[] Leaves { get; } = [.. Vdevs.SelectMany(vdev => vdev.Leaves)];

        public Layout Layout { get; } = new(Vdevs.Select(vdev => vdev.Geometry));

        public AllocatedSize[] LeastByBlock { get; } =
        [
            .. Enumerable.Range(0, Vdevs.Length == 0 ? 0 : int.Log2(PackedBlock.PagesMax) + 1).Select(log =>
                new AllocatedSize(Vdevs.Min(vdev => vdev.Geometry.Shape.Allocated(new(1 << log)).Pages))),
        ];
    }
}
