// Direct I/O needs aligned memory, which the whole pages in the middle of such a request do not have. So all of it
// passes through a buffer of the task's own, one step at a time, each step a request for whole pages.
using Uzvol.Engine.Packing;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Requests;

/// <summary>Carries out a request that starts or ends inside a page.</summary>
internal sealed class UnalignedTask(Lane lane, Queue<UnalignedTask> due) : VolumeRequest, IDisposable
{
    private readonly Ledger _ledger = lane.Pool.Ledger;
    private readonly Patch _patch = new();
    private VolumeRequest _outer = null!;
    private NativeBuffer _bounce;
    private Phase _phase;
    private IoStatus _status;
    private long _doneBytes;
    private long _stepBytes;

    private enum Phase
    {
        Between,
        Reading,
        Changing,
        PatchReading,
        PatchWriting,
    }

    private long Position => _outer.OffsetBytes + _doneBytes;

    private int OffsetInPage => (int)(Position % Page.Bytes);

    /// <summary>A step stays within the buffer, and cuts no block that could be compressed.</summary>
    private long BytesToBlockEdge => PackedBlock.BytesMax - Position % PackedBlock.BytesMax;

    private Span<byte> OuterBytes => _outer.Buffer.Span.Slice((int)_doneBytes, (int)_stepBytes);

    private Span<byte> BounceBytes => _bounce.Span.Slice(OffsetInPage, (int)_stepBytes);

    public void Begin(VolumeRequest outer)
    {
        (_outer, _phase, _status, _doneBytes) = (outer, Phase.Between, IoStatus.Ok, 0);
        _bounce = lane.Pool.Engine.Blocks.Allocate();
    }

    public override void Complete(IoStatus status)
    {
        _status = status;
        due.Enqueue(this);
        lane.AskForPass();
    }

    /// <summary>Takes in the last step's result, and starts the next. False once the request has ended.</summary>
    public bool TryStep()
    {
        if (_phase == Phase.PatchReading && _status == IoStatus.Ok)
        {
            WritePatch();
            return true;
        }
        EndStep();
        if (_status == IoStatus.Ok && _doneBytes < _outer.LengthBytes && TryBeginStep())
            return true;
        Dispose();
        lane.EndPart(_outer, _status);
        return false;
    }

    public void Dispose()
    {
        if (!_bounce.IsEmpty)
            lane.Pool.Engine.Blocks.Free(_bounce);
        _bounce = default;
    }

    private void EndStep()
    {
        if (_phase == Phase.Reading && _status == IoStatus.Ok)
            BounceBytes.CopyTo(OuterBytes);
        if (_phase is Phase.PatchReading or Phase.PatchWriting)
        {
            lock (_ledger.Lock)
            {
                _ledger.Patches.Unlock(_patch);
                _ledger.Waiters.Wake(WaitReason.Patch);
            }
        }
        _doneBytes += _phase == Phase.Between ? 0 : _stepBytes;
        _phase = Phase.Between;
    }

    private bool TryBeginStep()
    {
        long leftBytes = _outer.LengthBytes - _doneBytes;
        if (_outer.Operation == VolumeOperation.Read)
        {
            _stepBytes = Math.Min(leftBytes, BytesToBlockEdge);
            Issue(Phase.Reading, VolumeOperation.Read);
            return true;
        }
        if (OffsetInPage != 0 || leftBytes < Page.Bytes)
        {
            _stepBytes = Math.Min(leftBytes, Page.Bytes - OffsetInPage);
            return TryBeginPatch();
        }
        _stepBytes = leftBytes - leftBytes % Page.Bytes;
        if (_outer.Operation == VolumeOperation.Write)
        {
            _stepBytes = Math.Min(_stepBytes, BytesToBlockEdge);
            OuterBytes.CopyTo(BounceBytes);
        }
        Issue(Phase.Changing, _outer.Operation);
        return true;
    }

    private bool TryBeginPatch()
    {
        lock (_ledger.Lock)
        {
            // A bug on another loop may have left the page locked for good.
            if (_ledger.IsSuspended)
            {
                _status = IoStatus.IoError;
                return false;
            }
            if (!_ledger.Patches.TryLock(_patch, _outer.Progress.Volume, VolumePage.At(Position)))
            {
                _ledger.Waiters.Await(lane.Loop, WaitReason.Patch);
                due.Enqueue(this);
                return true;
            }
        }
        Issue(Phase.PatchReading, VolumeOperation.Read);
        return true;
    }

    private void WritePatch()
    {
        bool isZeroing = _outer.Operation != VolumeOperation.Write;
        if (isZeroing)
            BounceBytes.Clear();
        else
            OuterBytes.CopyTo(BounceBytes);
        bool hasData = !Page.IsZeros(_bounce.Pages(0).Span);
        Issue(Phase.PatchWriting, hasData ? VolumeOperation.Write : VolumeOperation.Discard);
        (Progress.Patch, Progress.OnlyClears) = (_patch, isZeroing);
    }

    private void Issue(Phase phase, VolumeOperation operation)
    {
        _phase = phase;
        long lengthBytes = Page.CountToHold(OffsetInPage + _stepBytes) * Page.Bytes;
        Prepare(operation, Position - OffsetInPage, lengthBytes, _bounce, forceUnitAccess: false);
        Progress = new() { Volume = _outer.Progress.Volume, IsInner = true, StartsInsidePage = OffsetInPage != 0 };
        lane.Enqueue(this);
    }
}
