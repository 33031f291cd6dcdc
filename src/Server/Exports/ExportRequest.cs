using System.Diagnostics;
using Tmds.Linux;
using Uzvol.Engine;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Exports;

/// <summary>
/// The one path from a protocol to the engine. A protocol keeps one of these for each request that it can have in
/// flight and uses it again and again, so nothing is allocated. Each start is answered once, on the same loop.
/// </summary>
internal abstract class ExportRequest(VolumeExport export) : VolumeRequest
{
    private static readonly double NsPerTick = 1e9 / Stopwatch.Frequency;

    private int _loopIndex;
    private long _startTicks;

    public void Start(
        IEventLoop loop,
        VolumeOperation operation,
        long offsetBytes,
        long lengthBytes,
        NativeBuffer buffer,
        bool forceUnitAccess)
    {
        _loopIndex = loop.Index;
        _startTicks = Stopwatch.GetTimestamp();
        Prepare(operation, offsetBytes, lengthBytes, buffer, forceUnitAccess);
        export.Volume.Submit(loop, this);
    }

    public sealed override void Complete(IoStatus status)
    {
        // Counted first, so that whoever has seen the answer finds it in the metrics.
        var durationNs = (long)((Stopwatch.GetTimestamp() - _startTicks) * NsPerTick);
        if (Operation != VolumeOperation.Probe)
            export.TallyOn(_loopIndex, Operation).Record(LengthBytes, durationNs, failed: status != IoStatus.Ok);

        Answer(status switch
        {
            IoStatus.Ok => 0,
            IoStatus.NoSpace => LibC.ENOSPC,
            IoStatus.Invalid => LibC.EINVAL,
            IoStatus.ReadOnly => LibC.EROFS,
            _ => LibC.EIO,
        });
    }

    /// <param name="errno">0, or a positive error number.</param>
    protected abstract void Answer(int errno);
}
