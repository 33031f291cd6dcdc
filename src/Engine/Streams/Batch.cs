// Between its start and its signal a batch belongs to its loop, and otherwise to the stream's strand.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Engine.Streams;

/// <summary>The runs of one frame, and the requests that read or write them.</summary>
internal sealed class Batch(NativeBuffer memory, IEventLoop loop, Strand strand) : WorkItem
{
    public const int MemoryBytes = 2 * Frame.MemoryBytes;

    private readonly Signal _finished = new(strand);
    private readonly List<Request> _requests = [];
    private Volume _volume = null!;
    private int _requestsLeft;
    private bool _isStarted;

    /// <summary>The memory of a frame whose payload is the runs' pages, one after another.</summary>
    public NativeBuffer Plain { get; private set; } = memory.Slice(0, Frame.MemoryBytes);

    /// <summary>The memory of the same frame, compressed.</summary>
    public NativeBuffer Packed { get; private set; } = memory.Slice(Frame.MemoryBytes, Frame.MemoryBytes);

    public List<Run> Runs { get; } = [];

    public int DataPages => (int)Runs.Sum(run => run.DataPages);

    /// <summary>The first failure of the last start, and where in the volume it was.</summary>
    public (IoStatus Status, long OffsetBytes) Failure { get; private set; }

    /// <summary>For when what was read as plain turns out to be compressed.</summary>
    public void SwapMemory() => (Plain, Packed) = (Packed, Plain);

    /// <summary>Reads the runs that are not holes, or writes them all.</summary>
    public void Start(Volume volume, bool writes)
    {
        (_volume, _requestsLeft, Failure) = (volume, 0, default);
        int done = 0;
        foreach (Run run in Runs.Where(run => writes || !run.IsHole))
        {
            // The volume may end inside its last page.
            long offset = run.First.Index * Page.Bytes;
            long length = Math.Min(run.Pages * Page.Bytes, volume.Shape.SizeBytes - offset);
            NativeBuffer pages = Frame.RoomIn(Plain).Pages(done, (int)run.DataPages);
            if (!run.IsHole)
                pages.Span[(int)length..].Clear();
            if (_requests.Count == _requestsLeft)
                _requests.Add(new(this) { BypassesCache = true });
            VolumeOperation operation =
                run.IsHole ? VolumeOperation.WriteZeroes : writes ? VolumeOperation.Write : VolumeOperation.Read;
            _requests[_requestsLeft++].Prepare(operation, offset, length, pages, forceUnitAccess: false);
            done += (int)run.DataPages;
        }
        _isStarted = _requestsLeft > 0;
        if (_isStarted)
            loop.Post(this);
    }

    /// <summary>Waits for the requests, if there are any.</summary>
    public async ValueTask FinishAsync()
    {
        if (_isStarted)
            await _finished;
        _isStarted = false;
    }

    public override void Run()
    {
        for (int index = 0, count = _requestsLeft; index < count; index++)
            _volume.Submit(loop, _requests[index]);
    }

    private void OnAnswered(Request request, IoStatus status)
    {
        if (Failure.Status == IoStatus.Ok)
            Failure = (status, request.OffsetBytes);
        if (--_requestsLeft == 0)
            _finished.Set();
    }

    private sealed class Request(Batch batch) : VolumeRequest
    {
        public override void Complete(IoStatus status) => batch.OnAnswered(this, status);
    }
}
