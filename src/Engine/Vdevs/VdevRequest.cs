using Uzvol.Engine.Maps;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Vdevs;

/// <summary>
/// A reusable flush of the pool, or transfer of adjacent addresses. What it reads is checked, and mended if it can be.
/// It finishes on the loop that started it, and never inside the start.
/// </summary>
internal abstract class VdevRequest : LeafGroup
{
    // Reads of a mirror whose sides are equally busy change sides after so many pages.
    private const int PagesPerTurn = 512;

    private readonly Piece[] _pieces;
    private readonly ActionItem _flush;
    private readonly List<NativeBuffer> _spares = [];
    private int _count;
    private bool _hasDiskFailed;

    protected VdevRequest(DiskSet disks, int piecesMax)
        : base(disks) => (_pieces, _flush) = (new Piece[piecesMax], new(Flush));

    public DiskOperation Operation { get; private set; }

    public DiskAddress Address { get; private set; }

    public ReadMode Mode { get; private set; }

    /// <summary>How many addresses it covers.</summary>
    public int Slots { get; private set; }

    public Span<Piece> Pieces => _pieces.AsSpan(0, _count);

    public bool IsFull => _count == _pieces.Length;

    protected sealed override bool FindsBadPages => false;

    public void Prepare(DiskOperation operation, DiskAddress address, ReadMode mode = ReadMode.Ordinary) =>
        (Operation, Address, Mode, _count, Slots) = (operation, address, mode, 0, 0);

    /// <summary>For a write: plain pages.</summary>
    public void Add(NativeBuffer pages) => Add(pages, pages.Length / Page.Bytes, isExtent: false, default);

    /// <summary>For a write: one extent.</summary>
    public void Add(NativeBuffer extent, int slots) => Add(extent, slots, isExtent: true, default);

    public void Add(NativeBuffer buffer, PagePointer pointer) =>
        Add(buffer, pointer.Extent.Pages, isExtent: true, pointer.Checksum);

    public void Start(IEventLoop loop)
    {
        (Loop, _hasDiskFailed) = (loop, false);
        if (Operation != DiskOperation.Flush)
            Transfer(Disks.Find(Address));
        else if (Disks.Flushes.TryEnter(this))
            Flush();
    }

    internal void ResumeFlush() => Loop.Post(_flush);

    /// <summary>Once each piece of a read has its state.</summary>
    internal void EndRead()
    {
        bool succeeded = true;
        foreach (ref Piece piece in Pieces)
            succeeded &= piece.State == ReadState.Intact;
        OnFinished(succeeded);
    }

    /// <summary>If a write or flush has not succeeded, the pool is suspended.</summary>
    protected abstract void OnFinished(bool succeeded);

    protected sealed override void OnUnread(Leaf leaf, long firstPage, int pages) => _hasDiskFailed = true;

    protected sealed override void OnTransferred()
    {
        foreach (NativeBuffer page in _spares)
            Disks.Pages.Free(page);
        _spares.Clear();
        if (Operation == DiskOperation.Flush)
            Disks.Flushes.Leave();
        if (Operation != DiskOperation.Read)
            OnFinished(!Disks.Health.IsSuspended);
        else if (!IsWithin(Disks.Find(Address)))
            EndRead();
        else if (TryVerify())
            OnFinished(succeeded: true);
        else
            Disks.Stocks[Loop.Index].BeginSurvey(Disks, this);
    }

    private void Add(NativeBuffer buffer, int slots, bool isExtent, Checksum checksum)
    {
        _pieces[_count++] = new()
        {
            Buffer = buffer,
            Slots = (short)slots,
            IsExtent = isExtent,
            Checksum = checksum,
            State = ReadState.Unreadable,
        };
        Slots += slots;
    }

    private void Flush()
    {
        BeginTransfers(DiskOperation.Flush);
        foreach (Leaf leaf in Disks.Leaves)
        {
            if (leaf.Record.IsOnline && leaf.TakeDirt())
                PutFlush(leaf);
        }
        LaunchTransfers();
    }

    // A map that is nonsense can point anywhere.
    private bool IsWithin(Vdev vdev)
    {
        Geometry geometry = vdev.Geometry;
        bool isWithin = Address.PageIndex >= geometry.JournalStart && Address.PageIndex <= geometry.DataEnd - Slots;
        foreach (ref Piece piece in Pieces)
        {
            isWithin &= !piece.IsExtent || piece.Pages == 1
                || piece.Slots == geometry.Shape.Allocated(new(piece.Pages)).Pages;
        }
        return isWithin;
    }

    private void Transfer(Vdev vdev)
    {
        bool isWithin = IsWithin(vdev), reads = Operation == DiskOperation.Read;
        Invariant.Holds(isWithin || reads);
        StripeShape shape = vdev.Geometry.Shape;
        if (reads && isWithin && (Mode == ReadMode.Thorough || (shape.Parity > 0 && !vdev.IsWhole)))
        {
            Disks.Stocks[Loop.Index].BeginSurvey(Disks, this);
            return;
        }
        BeginTransfers(Operation);
        if (isWithin && shape.Parity == 0)
            PutInOneColumn(vdev, reads);
        else if (isWithin && reads)
            PutStripedReads(vdev);
        else if (isWithin)
            PutStripedWrites(vdev);
        LaunchTransfers();
    }

    private void PutInOneColumn(Vdev vdev, bool reads)
    {
        long page = vdev.Geometry.LabelPages + vdev.Geometry.PositionOf(Address);
        Leaf? reader = reads ? vdev.ChooseReader(column: 0, turn: page / PagesPerTurn) : null;
        foreach (ref Piece piece in Pieces)
        {
            if (!reads)
                PutWrite(vdev.Columns[0], page, piece.Buffer);
            else if ((piece.Source = reader) is not null)
                Put(reader!, page, piece.Buffer);
            page += piece.Slots;
        }
    }

    private void PutStripedReads(Vdev vdev)
    {
        StripeShape shape = vdev.Geometry.Shape;
        long position = vdev.Geometry.PositionOf(Address);
        NativeBuffer filler = NewSpare();
        foreach (ref Piece piece in Pieces)
        {
            for (int page = 0; page < piece.Pages; page++)
            {
                // The parity of a lone page is copies of it.
                int copies = piece.Pages == 1 ? shape.SlotPages : 1, parity = page / shape.DataColumns * shape.Parity;
                (Leaf? reader, long diskPage) = ChooseReader(vdev, position + page + parity, copies);
                if (reader is not null)
                    Put(reader, diskPage, piece.Buffer.Pages(page), filler);
                piece.Source = piece.Pages == 1 ? reader : null;
            }
            position += piece.Slots * shape.SlotPages;
        }
    }

    private static (Leaf? Reader, long DiskPage) ChooseReader(Vdev vdev, long position, int copies)
    {
        (Leaf? Reader, long DiskPage) chosen = default;
        for (int copy = 0; copy < copies; copy++)
        {
            (int column, long diskPage) = vdev.Geometry.Locate(position + copy);
            if (vdev.ChooseReader(column, turn: 0) is { } leaf && !(leaf.InFlight >= chosen.Reader?.InFlight))
                chosen = (leaf, diskPage);
        }
        return chosen;
    }

    private void PutStripedWrites(Vdev vdev)
    {
        StripeShape shape = vdev.Geometry.Shape;
        long position = vdev.Geometry.PositionOf(Address);
        Span<NativeBuffer> parity = stackalloc NativeBuffer[shape.Parity];
        foreach (ref Piece piece in Pieces)
        {
            long end = position + piece.Slots * shape.SlotPages;
            for (int done = 0, pages; done < piece.Pages; done += pages)
            {
                pages = piece.IsExtent ? Math.Min(shape.DataColumns, piece.Pages - done) : 1;
                NativeBuffer data = piece.Buffer.Pages(done, pages);
                foreach (ref NativeBuffer page in parity)
                    page = pages == 1 ? data : NewSpare();
                if (pages > 1)
                    ParityMaths.Fastest.Generate(data.Span, parity);
                for (int page = 0; page < pages + parity.Length; page++)
                    PutWrite(vdev, position++, page < pages ? data.Pages(page) : parity[page - pages]);
            }

            // The padding is written too, with anything, so that each disk's write is unbroken.
            while (position < end)
                PutWrite(vdev, position++, piece.Buffer.Pages(0));
        }
    }

    private void PutWrite(Vdev vdev, long position, NativeBuffer page)
    {
        (int column, long diskPage) = vdev.Geometry.Locate(position);
        PutWrite(vdev.Columns[column], diskPage, page);
    }

    private void PutWrite(Leaf[] column, long diskPage, NativeBuffer buffer)
    {
        foreach (Leaf leaf in column)
        {
            if (leaf.Record.IsOnline)
                Put(leaf, diskPage, buffer);
        }
    }

    private NativeBuffer NewSpare()
    {
        _spares.Add(Disks.Pages.Allocate());
        return _spares[^1];
    }

    private bool TryVerify()
    {
        bool areIntact = true;
        foreach (ref Piece piece in Pieces)
        {
            if (!_hasDiskFailed && piece.Matches)
            {
                piece.State = ReadState.Intact;
                continue;
            }
            areIntact = false;
            if (_hasDiskFailed || Mode == ReadMode.Tentative)
                piece.Source = null;
            piece.Source?.CountChecksumError();
        }
        return areIntact;
    }
}
