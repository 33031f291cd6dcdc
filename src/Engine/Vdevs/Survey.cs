// A survey is part of its read, and space is not used again while a read of it is in flight. So a repair only ever puts
// back the very bytes that belong there.
using Uzvol.Spl.Disks;

namespace Uzvol.Engine.Vdevs;

/// <summary>
/// Reads every copy and all the parity of what a read still lacks, finds a version that its checksum vouches for, and
/// rewrites what differs from that.
/// </summary>
internal sealed class Survey(DiskSet disks) : LeafGroup(disks)
{
    private readonly Copies _copies = new(disks.SurveyRuns);
    private readonly StripeSolver _solver = new(disks.Pages);
    private readonly HashSet<Leaf> _blamed = [];
    private VdevRequest _request = null!;
    private bool _isRepairing;

    public void Start(VdevRequest request)
    {
        (_request, Loop, _isRepairing) = (request, request.Loop, false);
        Vdev vdev = Disks.Find(request.Address);
        int slotPages = vdev.Geometry.Shape.SlotPages, offset = 0;
        _copies.Begin(vdev, vdev.Geometry.PositionOf(request.Address), request.Slots * slotPages);
        BeginTransfers(DiskOperation.Read);
        try
        {
            foreach (ref Piece piece in request.Pieces)
            {
                if (piece.State != ReadState.Intact)
                    Want(offset, piece.Slots * slotPages);
                offset += piece.Slots * slotPages;
            }
        }
        catch (Exception bug)
        {
            Disks.Health.SuspendForBug(bug);
            _isRepairing = true;
        }
        LaunchTransfers();
    }

    protected override void OnUnread(Leaf leaf, long firstPage, int pages) =>
        _copies.MarkUnread(leaf, firstPage, pages);

    protected override void OnTransferred()
    {
        if (_isRepairing)
        {
            VdevRequest request = _request;
            _copies.Release();
            Disks.Stocks[Loop.Index].EndSurvey(this);
            request.EndRead();
            return;
        }
        _isRepairing = true;
        BeginTransfers(DiskOperation.Write);
        try
        {
            JudgeAll();
        }
        catch (Exception bug)
        {
            Disks.Health.SuspendForBug(bug);
        }
        _solver.Release();
        LaunchTransfers();
    }

    private void Want(int first, int count)
    {
        for (int offset = first; offset < first + count; offset++)
        {
            (Leaf[] column, long diskPage) = _copies.Locate(offset);
            for (int side = 0; side < column.Length; side++)
            {
                if (column[side].Record.IsOnline)
                    Put(column[side], diskPage, _copies.Allocate(offset, side));
            }
        }
    }

    private void JudgeAll()
    {
        int offset = 0;
        foreach (ref Piece piece in _request.Pieces)
        {
            if (piece.State != ReadState.Intact)
            {
                piece.State = _solver.Solve(_copies, offset, piece);
                if (_request.Mode != ReadMode.Tentative && piece.State != ReadState.Unreadable)
                    Compare(ref piece, offset);
            }
            offset += piece.Slots * _copies.Shape.SlotPages;
        }
    }

    /// <summary>Blames each disk at most once. With no good version, all that were read share the blame.</summary>
    private void Compare(ref Piece piece, int first)
    {
        int pages = _copies.Shape.PagesOf(new(piece.Pages));
        _blamed.Clear();
        for (int index = 0; index < pages; index++)
        {
            (Leaf[] column, long diskPage) = _copies.Locate(first + index);
            bool isSolved = piece.State == ReadState.Intact;
            ReadOnlySpan<byte> right = isSolved ? _solver.RightPage(_copies.Shape, piece, index).Span : default;
            for (int side = 0; side < column.Length; side++)
            {
                (Leaf leaf, Copy copy) = (column[side], _copies[first + index, side]);
                if (copy.Page.IsEmpty || !leaf.Record.IsOnline)
                    continue;
                bool isWrong = copy.IsUnread || !right.SequenceEqual(copy.Page.Span), isStale = leaf.Record.IsStale;
                if (isWrong && !isStale && !copy.IsUnread && leaf != piece.Source && _blamed.Add(leaf))
                    leaf.CountChecksumError();

                // A stale disk's cache may give back what it has failed to store.
                if (!isSolved || !(isWrong || (isStale && _request.Mode == ReadMode.Thorough)))
                    continue;
                piece.BadPages++;
                right.CopyTo(copy.Page.Span);
                if (Disks.MayRepair)
                    Put(leaf, diskPage, copy.Page);
            }
        }
    }
}
