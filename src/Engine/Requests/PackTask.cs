// While its blocks are being compressed the task may belong to another thread. Otherwise it belongs to its lane.
using System.Numerics;
using System.Runtime.ExceptionServices;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Requests;

/// <summary>Writes up to 128 KiB of a request in pieces: blocks' extents, holes, and runs of plain pages.</summary>
internal sealed class PackTask : ILanding, IDisposable
{
    // Below this, LZ4 takes no longer than the hand-over would.
    private const int OffloadedPagesMin = 16;

    private readonly Lane _lane;
    private readonly PackPath _path;
    private readonly WritePath _writes;
    private readonly EngineServices _engine;
    private readonly ActionItem _packAway;

    // Each by the page at which it starts.
    private readonly Piece[] _pieces;
    private readonly PackedBlock[] _blocks = new PackedBlock[PackedBlock.PagesMax];

    private VolumeRequest _outer = null!;
    private VolumePage _first;
    private NativeBuffer _data;
    private NativeBuffer _extents;
    private Compression _compression;
    private (int First, int End) _whole;
    private uint _storedPages;
    private bool _triesAll;
    private bool? _hasTrialSucceeded;
    private ExceptionDispatchInfo? _bug;
    private int _piecesLeft;
    private IoStatus _status;

    public PackTask(Lane lane, PackPath path, WritePath writes)
    {
        (_lane, _path, _writes, _engine) = (lane, path, writes, lane.Pool.Engine);
        _pieces = [.. Enumerable.Range(0, PackedBlock.PagesMax).Select(_ => new Piece(this))];
        var comeBack = new ActionItem(() => lane.Land(this));
        _packAway = new ActionItem(() => PackAway(comeBack), "compress");
    }

    private int Pages => _data.Length / Page.Bytes;

    /// <param name="outer">The request, one part of which ends with the task.</param>
    /// <param name="first">Where the data goes.</param>
    /// <param name="data">It crosses no multiple of the largest block.</param>
    /// <param name="triesAll">Whether to try blocks that look hopeless, until one is.</param>
    public void Start(VolumeRequest outer, VolumePage first, NativeBuffer data, bool triesAll)
    {
        (_outer, _first, _data, _triesAll) = (outer, first, data, triesAll);
        (_status, _hasTrialSucceeded) = (IoStatus.Ok, null);
        _compression = outer.Progress.Volume.Settings.Compression;
        _whole = PackPath.WholeBlocks(first, Pages, outer.Progress.Volume.Shape);
        int pagesMin = _compression.Algorithm == Algorithm.Zstd ? 1 : OffloadedPagesMin;
        if (_whole.End - _whole.First >= pagesMin && !_engine.Tuning.KeepsRequestsOnLoops)
        {
            _lane.BeginErrand(_packAway);
            return;
        }
        Pack();
        OnLanded();
    }

    public void OnLanded()
    {
        _bug?.Throw();
        if (_hasTrialSucceeded is { } succeeded)
            _path.OnTrial(succeeded);
        Send(first: 0, Pages);
    }

    /// <summary>Once every piece has been answered. False if some blocks have had to be sent again, plain.</summary>
    public bool TryEnd()
    {
        for (int page = _whole.First; _status == IoStatus.Ok && page < _whole.End; page++)
        {
            if (_blocks[page] is { IsNone: false } block && _pieces[page].Progress.FoundNoExtent)
            {
                _blocks[page] = default;
                Send(page, page + block.BlockPages);
            }
        }
        if (_piecesLeft > 0)
            return false;
        Dispose();
        _lane.EndPart(_outer, _status);
        return true;
    }

    public void Dispose()
    {
        if (!_extents.IsEmpty)
            _engine.Blocks.Free(_extents);
        _extents = default;
    }

    private void PackAway(WorkItem comeBack)
    {
        try
        {
            Pack();
        }
        catch (Exception bug)
        {
            _bug = ExceptionDispatchInfo.Capture(bug);
        }
        _lane.Loop.Post(comeBack);
    }

    private void Pack()
    {
        _blocks.AsSpan(0, Pages).Clear();
        _storedPages = 0;
        for (int page = 0; page < Pages; page++)
            _storedPages |= _compression.IsOn && Page.IsZeros(_data.Pages(page).Span) ? 0 : 1U << page;
        int blockPages = _outer.Progress.Volume.Shape.BlockPages;
        for (int page = _whole.First; page < _whole.End; page += blockPages)
            _blocks[page] = PackBlock(page, blockPages);
    }

    private PackedBlock PackBlock(int first, int blockPages)
    {
        uint stored = _storedPages >> first & uint.MaxValue >> (32 - blockPages);
        if (_compression.IsOn && Compress(first, blockPages, stored) is { IsNone: false } compressed)
            return compressed;

        // On raidz the pages of one extent share their parity.
        return _lane.Pool.Disk.Disks.LeastFor(blockPages).Pages < BitOperations.PopCount(stored)
            ? new(blockPages, new(blockPages), stored, Checksum.OfPages(_data.Pages(first, blockPages).Span))
            : default;
    }

    private PackedBlock Compress(int first, int blockPages, uint stored)
    {
        int pagesMax = BitOperations.PopCount(stored) - 1;
        ReadOnlySpan<byte> block = _data.Pages(first, blockPages).Span;
        bool isPromising = pagesMax > 0 && Sampler.LooksCompressible(block);
        Disappointments disappointments = _outer.Progress.Volume.Disappointments;
        if (pagesMax < 1 || !(isPromising ? disappointments.IsWorthATry() : _triesAll))
            return default;

        if (_extents.IsEmpty)
            _extents = _engine.Blocks.Allocate();
        int pages = _engine.Codecs.Pack(_compression, block, _extents.Pages(first, pagesMax).Span);
        if (!isPromising)
            _hasTrialSucceeded = _triesAll = pages > 0;
        if (pages > 0)
            disappointments.OnCompressed();
        var checksum = Checksum.OfPages(_extents.Pages(first, pages).Span);
        return pages == 0 ? default : new(blockPages, new(pages), stored, checksum);
    }

    private bool Stores(int page) => (_storedPages >> page & 1) != 0;

    private void Send(int first, int end)
    {
        for (int next; first < end; first = next)
        {
            PackedBlock block = _blocks[first];
            next = first + Math.Max(block.BlockPages, 1);
            while (block.IsNone && next < end && _blocks[next].IsNone && Stores(next) == Stores(first))
                next++;

            Piece piece = _pieces[first];
            piece.Prepare(
                block.IsNone && !Stores(first) ? VolumeOperation.WriteZeroes : VolumeOperation.Write,
                (_first + first).Index * Page.Bytes,
                (next - first) * Page.Bytes,
                block.Size.Pages == block.BlockPages
                    ? _data.Pages(first, next - first)
                    : _extents.Pages(first, block.Size.Pages),
                forceUnitAccess: false);
            piece.Progress = new() { Volume = _outer.Progress.Volume, IsInner = true, Parts = 1, Block = block };
            _piecesLeft++;
            _writes.Add(piece);
        }
    }

    private void OnAnswered(Piece piece, IoStatus status)
    {
        if (_status == IoStatus.Ok && !piece.Progress.FoundNoExtent)
            _status = status;
        if (--_piecesLeft > 0)
            return;
        _path.OnWritten(this);
        _lane.AskForPass();
    }

    private sealed class Piece(PackTask task) : VolumeRequest
    {
        public override void Complete(IoStatus status) => task.OnAnswered(this, status);
    }
}
