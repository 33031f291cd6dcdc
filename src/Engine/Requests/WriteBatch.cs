using Uzvol.Engine.Journal;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Requests;

/// <summary>Parts of requests that have adjacent space, written straight from their buffers as one transfer.</summary>
internal sealed class WriteBatch : LaneTransfer
{
    public const int PagesMax = JournalRecord.WritePagesMax;

    private const int PartsMax = 32;

    // Below this, the hand-over costs about as much as the checksums.
    private const int OffloadedPagesMin = 64;

    private readonly Lane _lane;
    private readonly Queue<WriteBatch> _landed;
    private readonly ActionItem _checksumAway;
    private readonly ActionItem _comeBack;
    private readonly (VolumeRequest Request, VolumePage First)[] _parts = new (VolumeRequest, VolumePage)[PartsMax];
    private readonly Checksum[] _checksums = new Checksum[PagesMax];
    private long _era;
    private int _plainPages;
    private int _stepsLeft;
    private int _committedParts;
    private int _committedPages;

    public WriteBatch(Lane lane, Queue<WriteBatch> landed)
        : base(lane, PartsMax)
    {
        (_lane, _landed) = (lane, landed);
        _comeBack = new ActionItem(() => lane.Land(this));
        _checksumAway = new ActionItem(
            () =>
            {
                TakeChecksums();
                lane.Loop.Post(_comeBack);
            },
            "checksum_write");
    }

    /// <summary>Under the ledger's lock.</summary>
    public void Begin(DiskAddress start)
    {
        Prepare(DiskOperation.Write, start);
        (_era, _plainPages, _committedParts, _committedPages) = (_lane.Pool.Ledger.Eras.Begin(), 0, 0, 0);
    }

    public bool CanAdd(Extent extent) =>
        !IsFull && extent.Start == Address + Slots && Slots + extent.Pages <= PagesMax;

    public void Add(VolumeRequest request, VolumePage first, NativeBuffer data, Extent extent)
    {
        _parts[Pieces.Length] = (request, first);
        if (!request.Progress.Block.IsNone)
        {
            Add(data, extent.Pages);
            return;
        }
        _plainPages += extent.Pages;
        Add(data);
    }

    /// <summary>A large batch is checksummed on another thread while the disk writes it.</summary>
    public void ChecksumAndLaunch()
    {
        EngineServices engine = _lane.Pool.Engine;
        bool offloads = _plainPages >= OffloadedPagesMin && !engine.Tuning.KeepsRequestsOnLoops;
        _stepsLeft = offloads ? 2 : 1;
        Launch();
        if (offloads)
            _lane.BeginErrand(_checksumAway);
        else
            TakeChecksums();
    }

    public override void OnLanded()
    {
        if (--_stepsLeft == 0)
            _landed.Enqueue(this);
    }

    /// <summary>Under the ledger's lock: commits the parts in order. False if the rest must wait for room.</summary>
    public bool TryCommit(Ledger ledger)
    {
        for (; _committedParts < Pieces.Length; _committedParts++)
        {
            (VolumeRequest request, VolumePage first) = _parts[_committedParts];
            var extent = new Extent(Address + _committedPages, Pieces[_committedParts].Slots);
            ReadOnlySpan<Checksum> checksums = _checksums.AsSpan(_committedPages, extent.Pages);
            Outcome outcome = Outcome.Failed;
            if (Succeeded)
                outcome = ledger.CommitWrite(request.Progress, first, extent, checksums);
            else
                ledger.AbandonWrite(request.Progress, extent);
            if (outcome == Outcome.Wait)
                return false;
            _committedPages += extent.Pages;
            _lane.EndPart(request, outcome.ToStatus());
        }
        ledger.Eras.End(_era);
        return true;
    }

    private void TakeChecksums()
    {
        int slot = 0;
        foreach (ref Piece piece in Pieces)
        {
            for (int page = 0; !piece.IsExtent && page < piece.Slots; page++)
                _checksums[slot + page] = Checksum.Of(piece.Buffer.Pages(page).Span);
            slot += piece.Slots;
        }
    }
}
