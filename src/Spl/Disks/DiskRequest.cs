using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Disks;

internal enum DiskOperation
{
    Read,
    Write,
    Flush,

    /// <summary>Tells the disk that a range is not needed. It may then read as anything, even if this fails.</summary>
    Discard,
}

/// <summary>A reusable transfer between one range of a disk and one or more buffers.</summary>
internal abstract class DiskRequest(int buffersMax)
{
    private readonly NativeBuffer[] _buffers = GC.AllocateArray<NativeBuffer>(buffersMax, pinned: true);
    private int _bufferCount;

    public DiskOperation Operation { get; private set; }

    public long OffsetBytes { get; private set; }

    public int LengthBytes { get; private set; }

    /// <summary>Pinned, so that the kernel can read it as a vector.</summary>
    public ReadOnlySpan<NativeBuffer> Buffers => _buffers.AsSpan(0, _bufferCount);

    /// <summary>Of a discard: where a disk may wait, if it cannot do without.</summary>
    public ITaskQueue? WaitingRoom { get; private set; }

    public void Prepare(DiskOperation operation, long offsetBytes)
    {
        Operation = operation;
        OffsetBytes = offsetBytes;
        LengthBytes = 0;
        _bufferCount = 0;
    }

    public void PrepareDiscard(long offsetBytes, int lengthBytes, ITaskQueue waitingRoom)
    {
        Prepare(DiskOperation.Discard, offsetBytes);
        (LengthBytes, WaitingRoom) = (lengthBytes, waitingRoom);
    }

    public void Add(NativeBuffer buffer)
    {
        _buffers[_bufferCount++] = buffer;
        LengthBytes += buffer.Length;
    }

    /// <summary>Makes the last buffer longer, if this one follows it in memory.</summary>
    public bool TryExtend(NativeBuffer buffer)
    {
        if (Buffers is not [.., var last] || last.Address + last.Length != buffer.Address)
            return false;
        _buffers[_bufferCount - 1] = new(last.Address, last.Length + buffer.Length);
        LengthBytes += buffer.Length;
        return true;
    }

    /// <param name="errno">0 if all of it was transferred, and otherwise a positive error number.</param>
    public abstract void Complete(int errno);
}
