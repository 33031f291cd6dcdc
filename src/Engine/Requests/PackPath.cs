// A write with nothing to gain goes straight to the disk, for the price of a glance at each page and block. As a
// sample can mislead, hopeless blocks are tried all the same: always while that works, and ever more rarely if not.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Requests;

/// <summary>Takes a lane's writes that have zeros, or may take less as blocks, and gives each part to a task.</summary>
internal sealed class PackPath : IDisposable
{
    private const long TrialGapMinBytes = 128 * 1024;
    private const long TrialGapMaxBytes = 64 * 1024 * 1024;

    private readonly DiskSet _disks;
    private readonly RequestQueue _waiting = new();
    private readonly PackTask[] _tasks;
    private readonly Stack<PackTask> _idle;
    private readonly Queue<PackTask> _due;
    private long _trialGapBytes = TrialGapMinBytes;
    private long _bytesToTrial;

    public PackPath(Lane lane, WritePath writes)
    {
        int count = lane.Pool.Bounds.PacksPerLoop;
        (_disks, _due) = (lane.Pool.Disk.Disks, new(count));
        _tasks = [.. Enumerable.Range(0, count).Select(_ => new PackTask(lane, this, writes))];
        _idle = new(_tasks);
    }

    /// <summary>Returns false if the request, which is of whole pages, is to be carried out as it is.</summary>
    public bool TryAdd(VolumeRequest request)
    {
        VolumeState volume = request.Progress.Volume;
        if (request.Operation != VolumeOperation.Write)
            return false;
        ReadOnlySpan<byte> data = request.Buffer.Span[..(int)request.LengthBytes];
        (int first, int end) = WholeBlocks(VolumePage.At(request.OffsetBytes), data.Length / Page.Bytes, volume.Shape);
        ReadOnlySpan<byte> blocks = data[(first * Page.Bytes)..(end * Page.Bytes)];
        bool savesParity = !blocks.IsEmpty && _disks.LeastFor(volume.Shape.BlockPages).Pages < volume.Shape.BlockPages;
        bool compresses = volume.Settings.Compression.IsOn, mayShrink = compresses && MayShrink(blocks);
        bool needsTask = savesParity || (compresses && HasPageOfZeros(data))
            || (mayShrink && !volume.Disappointments.TryPassOver(blocks.Length / volume.Shape.BlockBytes));
        if (!needsTask)
            return false;
        _waiting.Add(request);
        return true;
    }

    /// <summary>Which of some adjacent pages are in whole blocks that are large enough to compress.</summary>
    public static (int First, int End) WholeBlocks(VolumePage start, int pages, VolumeShape shape)
    {
        int blockPages = shape.BlockPages, first = (int)(-start.Index & (blockPages - 1));
        return blockPages == 1 || pages <= first ? default : (first, first + ((pages - first) & -blockPages));
    }

    public void Advance()
    {
        while (_due.TryDequeue(out PackTask? task))
        {
            if (task.TryEnd())
                _idle.Push(task);
        }
        while (_waiting.First is { } request && _idle.TryPop(out PackTask? task))
        {
            int done = request.Progress.PagesStarted, left = (int)(request.LengthBytes / Page.Bytes) - done;
            VolumePage first = VolumePage.At(request.OffsetBytes) + done;
            int count = Math.Min(left, PackedBlock.PagesMax - (int)(first.Index % PackedBlock.PagesMax));
            request.Progress.PagesStarted += count;
            // The last part takes over the queue's own share of the request.
            if (count == left)
                _waiting.Take();
            else
                request.Progress.Parts++;
            task.Start(request, first, request.Buffer.Pages(done, count), triesAll: _bytesToTrial <= 0);
        }
    }

    /// <summary>A block that looked hopeless has been tried.</summary>
    public void OnTrial(bool succeeded)
    {
        _trialGapBytes = succeeded ? TrialGapMinBytes : Math.Min(2 * _trialGapBytes, TrialGapMaxBytes);
        _bytesToTrial = succeeded ? 0 : _trialGapBytes;
    }

    /// <summary>All that a task has sent to be written has been answered.</summary>
    public void OnWritten(PackTask task) => _due.Enqueue(task);

    public void Dispose()
    {
        foreach (PackTask task in _tasks)
            task.Dispose();
    }

    private bool MayShrink(ReadOnlySpan<byte> blocks)
    {
        _bytesToTrial -= blocks.Length;
        return !blocks.IsEmpty && (_bytesToTrial <= 0 || Sampler.LooksCompressible(blocks));
    }

    private static bool HasPageOfZeros(ReadOnlySpan<byte> data)
    {
        for (; !data.IsEmpty; data = data[Page.Bytes..])
        {
            if (Page.IsZeros(data[..Page.Bytes]))
                return true;
        }
        return false;
    }
}
