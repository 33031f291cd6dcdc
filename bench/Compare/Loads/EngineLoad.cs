using System.Diagnostics;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Compare.Loads;

/// <summary>Keeps a queue full from one loop, once. A write and its flush count as one request.</summary>
internal sealed class EngineLoad(IEventLoop loop, Volume volume, Work work, TimeSpan duration, long requestsMax)
{
    private readonly TaskCompletionSource<TimeSpan> _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Latencies _latencies = new();
    private readonly Random _random = new();
    private readonly long _places = volume.Shape.SizeBytes / work.Bytes;
    private long _startedAt;
    private long _submitted;
    private int _slotsBusy = work.Depth;
    private IoStatus _failure;

    public async Task<Sample> RunAsync(IMemory memory)
    {
        using IBufferCache cache = memory.CreateCache("bench", work.Bytes);
        Slot[] slots = [.. Enumerable.Range(0, work.Depth).Select(_ => new Slot(this, cache.Allocate()))];
        foreach (Slot slot in slots)
            _random.NextBytes(slot.Data.Span);

        double busyBeforeUs = CpuTime.BusyUs();
        loop.Post(new ActionItem(() =>
        {
            _startedAt = Stopwatch.GetTimestamp();
            foreach (Slot slot in slots)
                SubmitNext(slot, _startedAt);
        }));
        TimeSpan elapsed = await _ended.Task;
        double busyUs = CpuTime.BusyUs() - busyBeforeUs;

        foreach (Slot slot in slots)
            cache.Free(slot.Data);
        Interruption.ThrowIfNoted();
        long count = _latencies.Count;
        return _failure == IoStatus.Ok
            ? new(count / elapsed.TotalSeconds, _latencies.PercentileUs(0.99), _latencies.MaxUs, busyUs / count)
            : throw new BenchException($"{work.Name}: a request failed with {_failure}");
    }

    private void SubmitNext(Slot slot, long now)
    {
        TimeSpan elapsed = Stopwatch.GetElapsedTime(_startedAt, now);
        if (elapsed >= duration || _submitted == requestsMax || _failure != IoStatus.Ok || Interruption.IsNoted)
        {
            if (--_slotsBusy == 0)
                _ended.SetResult(elapsed);
            return;
        }

        long place = work.IsRandom ? _random.NextInt64(_places) : _submitted % _places;
        if (work.Content is { } content)
            content.AsSpan((int)(place * work.Bytes % content.Length), work.Bytes).CopyTo(slot.Data.Span);

        _submitted++;
        slot.SubmittedAt = now;
        VolumeOperation operation = work.Writes ? VolumeOperation.Write : VolumeOperation.Read;
        slot.Prepare(operation, place * work.Bytes, work.Bytes, slot.Data, forceUnitAccess: false);
        volume.Submit(loop, slot);
    }

    private void Complete(Slot slot, IoStatus status)
    {
        if (status != IoStatus.Ok)
        {
            _failure = status;
        }
        else if (work.Flushes && slot.Operation == VolumeOperation.Write)
        {
            slot.Prepare(VolumeOperation.Flush, 0, 0, default, forceUnitAccess: false);
            volume.Submit(loop, slot);
            return;
        }

        long now = Stopwatch.GetTimestamp();
        _latencies.Add(Stopwatch.GetElapsedTime(slot.SubmittedAt, now).TotalMicroseconds);
        SubmitNext(slot, now);
    }

    private sealed class Slot(EngineLoad load, NativeBuffer data) : VolumeRequest
    {
        public NativeBuffer Data => data;

        public long SubmittedAt { get; set; }

        public override void Complete(IoStatus status) => load.Complete(this, status);
    }
}
