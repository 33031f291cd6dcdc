// One lock puts a pool's changes in order. A change enters the journal and the open generation in the same step, so
// replay orders overlapping writes as readers saw them. Nothing is held across I/O, and a loop takes the lock once for
// all the requests at hand. Reads take no lock: they look in the open generation, then the one being merged, then the
// map, and a checkpoint moves changes only in that direction, filling the next place before it empties the last.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Requests;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine.Transactions;

/// <summary>Admits, orders and holds the changes that a pool's last checkpoint lacks.</summary>
internal sealed class Ledger(
    Health health, Allocator allocator, SpaceBudget budget, JournalLog journal, Generation open) : IDisposable
{
    private volatile Generation _open = open;
    private volatile Generation? _merging;
    private bool _isCheckpointing;
    private long _writesInFlight;
    private int _loans;

    /// <summary>Raised under the lock, once for each checkpoint.</summary>
    public event Action? CheckpointWanted;

    /// <summary>Callers hold it, unless a member says otherwise.</summary>
    public Lock Lock { get; } = new();

    public JournalLog Journal => journal;

    public SpaceBudget Budget => budget;

    public required Waiters Waiters { get; init; }

    public required PatchLocks Patches { get; init; }

    /// <summary>Holes wait beyond this, as a merge that took minutes would stop every writer.</summary>
    public required int LeavesInHolesMax { get; init; }

    public WriteEras Eras { get; } = new();

    public Txg DurableTxg { get; private set; }

    public Generation Open => _open;

    public bool IsCheckpointWanted { get; private set; }

    /// <summary>Whether no checkpoint will come to make room, as the pool is closing.</summary>
    public bool IsClosing { get; set; }

    /// <summary>Whether checkpoints have space yet to free, of what was destroyed or cut off.</summary>
    public bool IsFreeing { get; set; }

    public bool IsSuspended => health.IsSuspended;

    /// <summary>How near writers are to having to stop for the checkpoint in progress, from 0 to 1.</summary>
    public double Backlog => _isCheckpointing ? Pressure : 0;

    /// <summary>The free pages that data may take.</summary>
    public AllocatedSize Room => allocator.Free - budget.HeldBack;

    // The open generation has its memory to itself, but shares the journal and the free space with the one before.
    private double Pressure => Math.Max(
        Math.Max((double)_open.Count / _open.Capacity, journal.Fill),
        _open.DataSize.Pages / (_open.DataSize.Pages + Math.Max(Room.Pages, 0) + 1.0));

    /// <summary>
    /// From a loop, without the lock: answers for the pages with pending changes. The map has the rest.
    /// </summary>
    public void ResolvePending(VolumeState volume, VolumePage first, Span<PagePointer> pointers)
    {
        pointers.Fill(Generation.Unresolved);
        _open.Resolve(volume, first, pointers);
        _merging?.Resolve(volume, first, pointers);
    }

    /// <summary>Finds space for as much of a write as it can. A commit or an abandonment must follow.</summary>
    /// <param name="write">Its place in line for space is kept there.</param>
    /// <param name="pagesMax">The most that the rest of it can take. A block gets all it needs or nothing.</param>
    /// <param name="extent">The space.</param>
    public Outcome BeginWrite(ref RequestProgress write, int pagesMax, out Extent extent)
    {
        extent = default;
        var growth = Growth.OfWrite(pagesMax, write.Block);
        if (Admit(write.Volume, growth, write.OnlyClears, ref write.SpaceWait) is not Outcome.Done and var refusal)
            return refusal;

        long pages = Math.Min(pagesMax, (Room - write.Volume.Account.DebtOf(growth)).Pages);
        if (pages < (write.Block.IsNone ? 1 : pagesMax))
            return AwaitFreePages();
        if (write.Block.IsNone)
            extent = allocator.Allocate(Purpose.Data, (int)pages);
        else if (!allocator.TryAllocateWhole(write.Block.Size, new(pagesMax), out extent))
            return Outcome.Scattered;
        budget.BeginWrite(write.Volume.Account, Growth.OfWrite(extent.Pages, write.Block));
        _writesInFlight++;
        return Outcome.Done;
    }

    /// <summary>Makes a write that has reached the disk visible. Unless it must wait, that is the end of it.</summary>
    public Outcome CommitWrite(
        in RequestProgress write, VolumePage first, Extent extent, ReadOnlySpan<Checksum> checksums)
    {
        (VolumeState volume, PackedBlock block) = (write.Volume, write.Block);
        int pages = block.IsNone ? extent.Pages : block.BlockPages;
        int recordBytes = block.IsNone ? JournalRecord.SizeOf(pages) : JournalRecord.BlockBytes;
        Outcome outcome = FindRoom(volume, first + pages, pages, recordBytes);
        if (outcome == Outcome.Wait)
            return outcome;
        if (outcome != Outcome.Done || write.Patch is { IsSuperseded: true })
        {
            AbandonWrite(write, extent);
            return outcome;
        }

        Generation generation = _open;
        if (block.IsNone)
        {
            journal.AppendWrite(volume.Key, first, extent.Start, checksums);
            for (int page = 0; page < pages; page++)
                generation.AddWrite(volume, first + page, new(Location.At(extent.Start + page), checksums[page]));
        }
        else
        {
            journal.AppendBlock(volume.Key, first, extent, block);
            generation.AddBlock(volume, first, extent, block);
        }
        budget.CommitWrite(volume.Account, Growth.OfWrite(extent.Pages, block), generation.Txg);
        _writesInFlight--;
        return Committed(volume, first, pages);
    }

    public void AbandonWrite(in RequestProgress write, Extent extent)
    {
        allocator.Release(extent);
        budget.AbandonWrite(write.Volume.Account, Growth.OfWrite(extent.Pages, write.Block));
        _writesInFlight--;
    }

    /// <summary>A hole needs only space that is held back from volumes, so a full pool takes it.</summary>
    public Outcome CommitHole(VolumeState volume, VolumePage first, long pages, Patch? patch, ref SpaceWait wait)
    {
        if (Admit(volume, Growth.OfHole, onlyClears: true, ref wait) is not Outcome.Done and var refusal)
            return refusal;
        if (Room < Growth.OfHole.Nodes(volume.Account.Terms.Map))
            return AwaitFreePages();
        if (_open.LeavesInHoles >= LeavesInHolesMax)
            return AwaitCheckpoint();
        Outcome outcome =
            FindRoom(volume, first + pages, Generation.EntriesForHole(first, pages), JournalRecord.SizeOf(0));
        if (outcome != Outcome.Done || patch is { IsSuperseded: true })
            return outcome;

        journal.AppendHole(volume.Key, first, pages);
        _open.AddHole(volume, first, pages);
        budget.CommitHole(volume.Account, _open.Txg);
        return Committed(volume, first, pages);
    }

    public bool TryMakeJournalRoom(int recordBytes)
    {
        bool hasRoom = journal.TryMakeRoom(recordBytes);
        if (journal.Fill >= (_isCheckpointing ? 1 : 0.5))
            WantCheckpoint();
        return hasRoom;
    }

    public void WantCheckpoint()
    {
        if (IsCheckpointWanted)
            return;
        IsCheckpointWanted = true;
        CheckpointWanted?.Invoke();
    }

    /// <summary>
    /// Takes the lock: closes the open generation. Returns the journal block at which the next one starts.
    /// </summary>
    public long BeginCheckpoint(Generation next)
    {
        lock (Lock)
        {
            journal.Seal();
            _merging = _open;
            _open = next;
            (_isCheckpointing, IsCheckpointWanted) = (true, false);
            Waiters.Wake(WaitReason.Room);
            return journal.End;
        }
    }

    /// <summary>Takes the lock: hands out a page of those that were held back.</summary>
    public DiskAddress AllocateForCheckpoint(Purpose purpose)
    {
        lock (Lock)
            return allocator.Allocate(purpose, pagesMax: 1).Start;
    }

    /// <summary>
    /// Takes the lock: keeps from use the whole units of the first free run in a range, which may be none. Only the
    /// strand may borrow, and within one job, since a checkpoint counts on the pages that are held back.
    /// </summary>
    /// <returns>Where the run ends.</returns>
    public long Lend(long from, long end, int unitPages, out Extent loan)
    {
        lock (Lock)
        {
            (long start, long stop) = allocator.FindFree(from, end);
            start += (unitPages - start % unitPages) % unitPages;
            loan = new(DiskAddress.OfPage(start), (int)Math.Max(stop - stop % unitPages - start, 0));
            if (loan.Pages > 0)
            {
                bool isClaimed = allocator.TryClaim(loan);
                Invariant.Holds(isClaimed && !_isCheckpointing);
                _loans++;
            }
            return stop;
        }
    }

    /// <summary>Takes the lock.</summary>
    public void TakeBack(Extent loan)
    {
        lock (Lock)
        {
            allocator.Release(loan);
            if (--_loans == 0)
                Waiters.Wake(WaitReason.Room);
        }
    }

    /// <summary>Without the lock: the maps have all that the closed generation has, so new reads pass it by.</summary>
    public void ForgetMerged() => _merging = null;

    /// <summary>
    /// Takes the lock: lets space be used again, once the checkpoint is durable and older reads have ended.
    /// </summary>
    public void EndCheckpoint(Txg txg, long journalStart, PageBitmap retired, bool isFreeing)
    {
        for (int chunk = 0; retired.Count > 0; chunk++)
        {
            if (retired.Chunk(chunk).IsEmpty)
                continue;
            lock (Lock)
                allocator.Release(retired, chunk);
        }
        lock (Lock)
        {
            journal.Truncate(journalStart);
            (_isCheckpointing, IsFreeing, DurableTxg) = (false, isFreeing, txg);
            if (isFreeing || IsCheckpointDue())
                WantCheckpoint();
            Waiters.Wake(WaitReason.Room);
        }
    }

    public void Dispose()
    {
        _open.Dispose();
        _merging?.Dispose();
    }

    private bool Accepts(VolumeState volume) => !health.IsSuspended && !volume.IsGone;

    /// <summary>Decides whether the volume may be charged for a change.</summary>
    private Outcome Admit(VolumeState volume, Growth growth, bool onlyClears, ref SpaceWait wait)
    {
        if (!Accepts(volume))
            return Outcome.Failed;
        Fit fit = budget.Test(volume.Account, growth, onlyClears, ref wait);
        if (fit is Fit.Covered or Fit.Yes)
            return Outcome.Done;
        if (fit != Fit.Perhaps && !MayYetDiscard(ref wait.RefusedIn) && !(fit == Fit.No && IsFreeing))
            return Outcome.NoSpace;
        return AwaitCheckpoint() == Outcome.Wait ? Outcome.StandAside : Outcome.Failed;
    }

    // The volume may have shrunk since the request came.
    private Outcome FindRoom(VolumeState volume, VolumePage end, int entries, int recordBytes) =>
        !Accepts(volume) || end.Index > Page.CountToHold(volume.Shape.SizeBytes) ? Outcome.Failed
        : _open.Count + entries > _open.Capacity ? AwaitCheckpoint()
        : TryMakeJournalRoom(recordBytes) ? Outcome.Done
        : IsClosing ? Outcome.Failed
        : Outcome.Wait;

    private Outcome Committed(VolumeState volume, VolumePage first, long pages)
    {
        Patches.Supersede(volume, first, pages);
        if (!_isCheckpointing && IsCheckpointDue())
            WantCheckpoint();
        return Outcome.Done;
    }

    private bool IsCheckpointDue() =>
        _open.Count >= _open.Capacity - _open.Capacity / 8
        || journal.Fill >= 0.5
        || (_open.Count > 0 && _open.DataSize >= Room);

    /// <summary>Whether a discard from before a write was first refused has yet to give its space.</summary>
    private bool MayYetDiscard(ref Txg refusedIn)
    {
        if (refusedIn == default)
            refusedIn = _open.Txg;
        return DurableTxg.Number < refusedIn.Number && (_open.HasHoles || _merging?.HasHoles == true);
    }

    // Only a leak from a damaged map can leave the pool short with nothing to wait for.
    private Outcome AwaitFreePages() =>
        _isCheckpointing || IsFreeing || _open.Count > 0 || _writesInFlight > 0 || _loans > 0
            ? AwaitCheckpoint()
            : Outcome.NoSpace;

    private Outcome AwaitCheckpoint()
    {
        if (IsClosing)
            return Outcome.Failed;

        // The one in progress ends with a wake-up, and may be enough.
        if (!_isCheckpointing)
            WantCheckpoint();
        return Outcome.Wait;
    }
}
