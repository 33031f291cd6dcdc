using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Requests;

/// <summary>Cuts a lane's reads at the edges of leaves, and gives each part to a task.</summary>
internal sealed class ReadPath : IDisposable
{
    private readonly Lane _lane;
    private readonly RequestQueue _waiting = new();
    private readonly ReadAhead _ahead;
    private readonly ReadTask[] _tasks;
    private readonly Stack<ReadTask> _idle;
    private readonly ReadTask.Transfer[] _spares;
    private readonly Scratch _blockScratch;

    // Tasks at work, by the era in which they began. A checkpoint starts a new era and waits for the old to empty.
    private readonly int[] _working = new int[2];
    private int _era;
    private bool _hasProgressed;

    public ReadPath(Lane lane)
    {
        (_lane, _ahead) = (lane, new(lane, _waiting));
        int count = lane.Pool.Bounds.ReadsPerLoop;
        _tasks = [.. Enumerable.Range(0, count).Select(_ => new ReadTask(lane, this))];
        _idle = new(_tasks);
        _spares = [.. Enumerable.Range(0, count).Select(_ => new ReadTask.Transfer(lane, PackedBlock.PagesMax))];
        Spares = new(_spares);
        _blockScratch = new(lane.Pool.Engine.Blocks, pagesMax: 1);
    }

    /// <summary>
    /// For tasks whose pages are scattered. Each has one transfer of its own, so none waits for these.
    /// </summary>
    public Stack<ReadTask.Transfer> Spares { get; }

    /// <summary>For any task, within one call.</summary>
    public PagePointer[] Scratch { get; } = new PagePointer[LeafNode.FanOut];

    /// <summary>Likewise, for the largest volume block.</summary>
    public NativeBuffer BlockScratch => _blockScratch[0];

    public bool HasDrained => _working[1 - _era] == 0;

    public static long PagesOf(VolumeRequest request) =>
        Page.CountToHold(request.OffsetBytes % Page.Bytes + request.LengthBytes);

    public static bool UsesCache(VolumeRequest request) =>
        request is { BypassesCache: false, Progress.Volume.Settings.Caching: Caching.All };

    public void BeginDrain() => _era = 1 - _era;

    public void Add(VolumeRequest request)
    {
        if (request is { Operation: VolumeOperation.Read, Progress.IsAhead: false } && UsesCache(request))
            _ahead.Add(request);
        else
            _waiting.Add(request);
    }

    public void Advance()
    {
        _ahead.Advance();
        while (_waiting.First is { } request && _idle.TryPop(out ReadTask? task))
        {
            int done = request.Progress.PagesStarted;
            int left = (int)PagesOf(request) - done;
            VolumePage first = VolumePage.At(request.OffsetBytes) + done;
            int count = Math.Min(left, LeafNode.FanOut - MapShape.IndexIn(level: 0, first));
            request.Progress.PagesStarted += count;

            // The last part takes over the queue's own share of the request.
            if (count == left)
                _waiting.Take();
            else
                request.Progress.Parts++;
            _working[_era]++;
            int bytesPerPage = request.Operation == VolumeOperation.Probe ? 1 : Page.Bytes;
            task.Start(request, first, count, request.Buffer.Slice(done * bytesPerPage, count * bytesPerPage), _era);
        }
        _lane.Pool.Readers.Note(_lane.Loop, _hasProgressed, isReading: _idle.Count < _tasks.Length);
        _hasProgressed = false;
    }

    public void OnTaskEnded(ReadTask task, VolumeRequest request, IoStatus status, int era)
    {
        _working[era]--;
        _hasProgressed = true;
        _idle.Push(task);

        // A volume that was destroyed meanwhile is being emptied, and may have shown zeros.
        _lane.EndPart(request, request.Progress.Volume.IsGone ? IoStatus.IoError : status);
    }

    public void Dispose()
    {
        foreach (ReadTask task in _tasks)
            task.Dispose();
        foreach (ReadTask.Transfer spare in _spares)
            spare.Dispose();
        _blockScratch.Dispose();
    }
}
