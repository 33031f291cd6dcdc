using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Ublk.Queues;

namespace Uzvol.Ublk;

/// <summary>
/// A request from the kernel. The object is used again for a later request, so once the target has answered it must
/// touch neither the object nor its data.
/// </summary>
public sealed class UblkRequest
{
    private readonly Slot _slot;

    internal UblkRequest(Slot slot) => _slot = slot;

    /// <summary>The loop that starts the request. It never changes for this object.</summary>
    public IEventLoop Loop => _slot.Queue.Loop;

    /// <summary>What is asked.</summary>
    public UblkOperation Operation { get; internal set; }

    /// <summary>A multiple of the logical block. 0 for a flush.</summary>
    public long OffsetBytes { get; internal set; }

    /// <summary>A multiple of the logical block. 0 for a flush. Discards and zeroing can pass 2 GiB.</summary>
    public long LengthBytes { get; internal set; }

    /// <summary>Whether this change must be durable before it is answered (FUA).</summary>
    public bool ForceUnitAccess { get; internal set; }

    /// <summary>Whether zeroing is asked to leave the range allocated (NOUNMAP).</summary>
    public bool KeepAllocated { get; internal set; }

    /// <summary>The bytes of a read or write, and otherwise empty.</summary>
    public Span<byte> Data => Buffer.Span;

    /// <summary>Where <see cref="Data"/> starts: native memory, aligned to a page and so fit for O_DIRECT.</summary>
    public nint DataAddress => Buffer.Address;

    /// <summary>The target's own. It stays with this object from one request to the next.</summary>
    public object? State { get; set; }

    internal NativeBuffer Buffer { get; set; }

    /// <summary>Answers the request, from any thread. It is cheapest on <see cref="Loop"/>.</summary>
    /// <param name="errno">
    /// 0 for success, or a positive error number. The device's user sees ENOSPC for ENOSPC and EDQUOT, EOPNOTSUPP
    /// if that answers a discard or zeroing, and EIO for anything else.
    /// </param>
    /// <exception cref="InvalidOperationException">It has been answered already.</exception>
    public void Complete(int errno = 0) => _slot.Complete(errno);

    /// <summary>Logs an exception and answers with the error that it stands for, from any thread.</summary>
    /// <param name="failure">
    /// An <see cref="IOException"/> stands for its error number, a <see cref="NotSupportedException"/> for EOPNOTSUPP,
    /// and any other for EIO.
    /// </param>
    /// <exception cref="InvalidOperationException">It has been answered already.</exception>
    public void Fail(Exception failure)
    {
        ArgumentNullException.ThrowIfNull(failure);
        _slot.Queue.Report(this, failure);
        _slot.Complete(Results.ErrnoOf(failure));
    }
}
