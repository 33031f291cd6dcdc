// The head is null, a stack of posted items (newest first), or the Asleep marker. Only the loop stores the marker,
// and only over null. Whoever replaces it with an item owes the loop one wake-up, so a busy loop costs posters no
// system call.
using Microsoft.Win32.SafeHandles;
using Tmds.Linux;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Loops;

/// <summary>Carries items from any thread to one loop, without a lock.</summary>
internal sealed unsafe class Mailbox : ICompletionHandler, IDisposable
{
    private static readonly WorkItem Asleep = new ActionItem(() => { });

    private readonly ulong[] _wakeCount = GC.AllocateArray<ulong>(1, pinned: true);
    private readonly SafeFileHandle _event;
    private WorkItem? _head;

    public Mailbox()
    {
        int descriptor = eventfd(0, EFD_CLOEXEC);
        if (descriptor < 0)
            throw Posix.Failure("cannot create an eventfd", errno);
        _event = new SafeFileHandle(descriptor, ownsHandle: true);
    }

    public void Post(WorkItem item)
    {
        WorkItem? head;
        do
        {
            head = Volatile.Read(ref _head);
            item.NextQueued = head == Asleep ? null : head;
        }
        while (Interlocked.CompareExchange(ref _head, item, head) != head);

        if (head == Asleep)
            Wake();
    }

    /// <summary>From the loop: returns the chain of posted items, oldest first.</summary>
    public WorkItem? TakeAll()
    {
        if (Volatile.Read(ref _head) is null)
            return null;
        WorkItem? oldest = null;
        for (WorkItem? item = Interlocked.Exchange(ref _head, null), next; item is not null; item = next)
        {
            next = item.NextQueued;
            item.NextQueued = oldest;
            oldest = item;
        }
        return oldest;
    }

    /// <summary>From the loop: false if an item is waiting. <see cref="EndSleep"/> must follow a true.</summary>
    public bool TryBeginSleep() => Interlocked.CompareExchange(ref _head, Asleep, null) is null;

    public void EndSleep() => Interlocked.CompareExchange(ref _head, null, Asleep);

    /// <summary>From the loop: keeps a read of the eventfd in flight, so that a wake-up is a completion.</summary>
    public void Listen(EventLoop loop)
    {
        ref io_uring_sqe entry = ref loop.Start(this);
        entry.opcode = (byte)IORING_OP_READ;
        entry.fd = _event.Descriptor();
        fixed (ulong* count = _wakeCount)
            entry.addr = (ulong)count;
        entry.len = sizeof(ulong);
    }

    public void OnCompleted(EventLoop loop, in Completion completion) => Listen(loop);

    public void Dispose() => _event.Dispose();

    // Holds the handle, as the loop may wake for another reason and end before a slow poster gets here.
    private void Wake()
    {
        bool isHeld = false;
        try
        {
            _event.DangerousAddRef(ref isHeld);
            ulong one = 1;
            _ = write(_event.Descriptor(), &one, sizeof(ulong));
        }
        catch (ObjectDisposedException)
        {
            // Nobody is left to wake.
        }
        finally
        {
            if (isHeld)
                _event.DangerousRelease();
        }
    }
}
