// The newest root among the disks says which disks there are and what each lacks. A crash can leave the others one
// root behind, with all the data of the newer, so only a label older than that shows a disk to be out of date,
// or one older than a checkpoint that the caller knows to have ended.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine.Labels;

/// <summary>A pool as some disks make it up, from their labels alone.</summary>
internal sealed class PoolAssembly
{
    private readonly List<(Leaf Leaf, LabelScan Scan)> _found = [];
    private readonly List<string> _absences = [];
    private readonly Txg _known;
    private string? _conflict;

    private PoolAssembly(DiskSession session, RootRecord root, ILookup<ulong, LabelScan> scans, Txg known)
    {
        (Root, _known) = (root, known);
        session.Disks.Open(
            root.Vdevs.Select(vdev => new Vdev(
                vdev.Guid, vdev.Geometry, vdev.Disks.Select(disk => Place(session, disk, [.. scans[disk.Guid]])))),
            root.Txg);
        DistrustDoubtful(session.Disks);
        Problem = _conflict ?? (root.Txg < known ? RollbackProblem()
            : session.Disks.Vdevs.All(vdev => vdev.Record.IsViable) ? null
            : _found.Exists(disk => Outdated(disk.Scan) && disk.Scan.Root!.Txg.Next == root.Txg) ? RollbackProblem()
            : session.Disks.Leaves.Length == 1 ? _absences[0]
            : $"one or more devices is currently unavailable: {string.Join("; ", _absences)}");
    }

    /// <summary>The newest.</summary>
    public RootRecord Root { get; }

    /// <summary>Why the pool cannot be opened, if it cannot.</summary>
    public string? Problem { get; }

    /// <summary>The disks that are there and trusted.</summary>
    public List<(Leaf Leaf, LabelScan Scan)> Trusted => _found.FindAll(disk => disk.Leaf.Record.IsTrusted);

    /// <summary>Gives the session the disks of one pool, in any order, and writes nothing.</summary>
    /// <exception cref="PoolException">They have no pool that this build knows, or more than one.</exception>
    public static async Task<PoolAssembly> FindAsync(
        DiskSession session, IReadOnlyList<IDisk> disks, Txg known = default)
    {
        List<LabelScan> scans = [];
        PoolException? failure = null;
        foreach (IDisk disk in disks)
        {
            try
            {
                scans.Add(await session.Labels.ScanAsync(disk));
                failure ??= scans[^1].Root is { IsTentative: false } ? null : NoPool(scans[^1]);
            }
            catch (PoolException unreadable) when (unreadable.Error != PoolError.Unsupported)
            {
                failure ??= unreadable;
            }
        }
        scans.RemoveAll(scan => scan.Root is null);

        // Two openings that each ended in a crash can leave two roots of one txg. The later knows of a missing disk.
        RootRecord root = scans.Select(scan => scan.Root!).Where(root => !root.IsTentative)
            .MaxBy(root => (root.Txg.Number, root.Disks.Count(disk => !disk.IsTrusted)))
            ?? throw failure ?? new(PoolError.NotFound, "no disk was given");
        if (scans.Find(scan => scan.Root!.PoolGuid != root.PoolGuid) is { } stranger)
            throw new PoolException(PoolError.Invalid, $"{stranger.Disk.Path} is not of the same pool as the rest");
        root.RequireKnownFeatures();
        return new(session, root, scans.ToLookup(scan => scan.Root!.DiskGuid), known);
    }

    /// <summary>Why a disk with the right label cannot be used, if it cannot.</summary>
    public static string? SizeProblem(IDisk disk, DiskRecord record) => LabelStore.PagesOf(disk) < record.Pages
        ? $"{disk.Path} has {disk.SizeBytes} bytes but its pool has {record.Pages * Page.Bytes}; restore its size"
        : null;

    /// <exception cref="PoolException">It cannot be opened.</exception>
    public PoolAssembly Require() => Problem is null ? this : throw new PoolException(PoolError.Damaged, Problem);

    private static PoolException NoPool(LabelScan scan) => scan is { HasRemains: true, Root: null }
        ? new(PoolError.Damaged, $"every label of {scan.Disk.Path} is damaged; restore the pool from a backup")
        : new(PoolError.NotFound, $"{scan.Disk.Path} holds no pool");

    private bool Outdated(LabelScan scan) => scan.Root!.Txg < _known;

    private string RollbackProblem()
    {
        IEnumerable<string> reasons = _found.Select(disk => disk.Scan).Where(Outdated)
            .Select(scan => $"{scan.Disk.Path} is out of date").Union(_absences);
        return $"it would go back to older data ({string.Join("; ", reasons)}); connect the disks that it last used, "
            + "or give up what has been written since with 'pool export' and then 'pool import'";
    }

    // These look like copies: made while the pool ran, or before it was exported. A lost write or a crash can leave the
    // same on a disk that lacks nothing, so none is distrusted that the pool needs.
    private void DistrustDoubtful(DiskSet disks)
    {
        foreach ((Leaf leaf, LabelScan scan) in _found)
        {
            bool hasMissedExport = Root.State != PoolState.Active && scan.Root!.Txg < Root.Txg;
            if ((hasMissedExport || scan.OldestTxg.Next < Root.Txg) && disks.CanSpare(leaf))
                disks.Update(leaf, record => record.Lacking(scan.OldestTxg));
        }
    }

    private Leaf Place(DiskSession session, DiskRecord record, LabelScan[] scans)
    {
        if (scans is [var one, var other, ..])
            _conflict = $"{one.Disk.Path} and {other.Disk.Path} are copies of one disk; leave one of them out";
        string? absence = record.State == DiskState.Offline ? $"{record.Path} is offline"
            : scans is [var found, ..] ? SizeProblem(found.Disk, record)
            : $"{record.Path} is missing";
        if (absence is not null)
        {
            _absences.Add(absence);
            DiskState state = record.State == DiskState.Offline ? record.State : DiskState.Missing;
            return session.Disks.NewLeaf(record.Leaving(state, Root.Txg), disk: null);
        }

        (IDisk disk, RootRecord label) = (scans[0].Disk, scans[0].Root!);

        // A crash can leave it one root ahead. An opening without the others takes it further.
        if (!record.IsOnline && label.Txg > record.LastTxg.Next)
        {
            _conflict = $"{disk.Path} and {Root.OwnDisk.Path} have each been in use without the other; import the pool "
                + "without the one whose changes are to be lost, and then bring that online";
        }
        record = !record.IsOnline ? record.Returning(label.Txg, disk.Path)
            : label.Txg.Next < Root.Txg || Outdated(scans[0]) ? record.Lacking(label.Txg) with { Path = disk.Path }
            : record with { Path = disk.Path };
        if (record.IsStale)
            _absences.Add($"{disk.Path} is out of date");
        _found.Add((session.Disks.NewLeaf(record, disk), scans[0]));
        return _found[^1].Leaf;
    }
}
