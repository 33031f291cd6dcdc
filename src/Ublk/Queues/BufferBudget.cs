namespace Uzvol.Ublk.Queues;

/// <summary>
/// The memory that a device's large requests hold, on all of its loops. Loops that ask at the same moment may each
/// pass the limit by one request.
/// </summary>
internal sealed class BufferBudget(long bytesMax)
{
    private long _bytes;

    public bool HasRoomFor(int bytes) => Volatile.Read(ref _bytes) + bytes <= bytesMax;

    public void Charge(int bytes) => Interlocked.Add(ref _bytes, bytes);

    public void Refund(int bytes) => Interlocked.Add(ref _bytes, -bytes);
}
