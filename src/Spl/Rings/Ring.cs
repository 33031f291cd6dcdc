// One thread at a time uses a ring. Entries reach the kernel only inside Enter or Flush, in the order that they were
// taken, and the kernel has read all of an entry (and any iovec array it names) by the time that call returns.
using System.Runtime.CompilerServices;
using Tmds.Linux;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;
using static Uzvol.Spl.Rings.IoUringAbi;

namespace Uzvol.Spl.Rings;

/// <summary>An io_uring: its two queues and the call that drives them.</summary>
internal sealed unsafe class Ring : IDisposable
{
    // A burst that overflows even this is kept by the kernel and delivered by later calls to Enter.
    private const uint CompletionsPerEntry = 4;

    private readonly int _descriptor;
    private readonly NativeBuffer _queues;
    private readonly NativeBuffer _entries;
    private readonly int _entryBytes;
    private readonly uint* _submitHead;
    private readonly uint* _submitTail;
    private readonly uint _submitMask;
    private readonly uint* _completeHead;
    private readonly uint* _completeTail;
    private readonly uint _completeMask;
    private readonly io_uring_cqe* _completions;
    private uint _nextEntry;
    private int _enterTarget;
    private uint _enterFlags = IORING_ENTER_EXT_ARG;
    private bool _isDisposed;

    private Ring(int descriptor, in io_uring_params layout)
    {
        _descriptor = _enterTarget = descriptor;
        _entryBytes = (layout.flags & IORING_SETUP_SQE128) != 0 ? 128 : 64;
        try
        {
            uint queueBytes = Math.Max(
                layout.sq_off.array + (layout.sq_entries * sizeof(uint)),
                layout.cq_off.cqes + (layout.cq_entries * (uint)sizeof(io_uring_cqe)));
            _queues = Map((int)queueBytes, (long)IORING_OFF_SQ_RING);
            _entries = Map((int)layout.sq_entries * _entryBytes, (long)IORING_OFF_SQES);
        }
        catch (IOException)
        {
            Dispose();
            throw;
        }

        byte* queues = (byte*)_queues.Address;
        _submitHead = (uint*)(queues + layout.sq_off.head);
        _submitTail = (uint*)(queues + layout.sq_off.tail);
        _submitMask = layout.sq_entries - 1;
        _completeHead = (uint*)(queues + layout.cq_off.head);
        _completeTail = (uint*)(queues + layout.cq_off.tail);
        _completeMask = layout.cq_entries - 1;
        _completions = (io_uring_cqe*)(queues + layout.cq_off.cqes);
        for (uint i = 0; i < layout.sq_entries; i++)
            ((uint*)(queues + layout.sq_off.array))[i] = i;
    }

    /// <summary>Entries that have been taken and that the kernel has not yet read.</summary>
    public uint Unsubmitted => _nextEntry - Volatile.Read(ref *_submitHead);

    /// <summary>A ring for the calling thread alone, whose completions are worked out only inside Enter.</summary>
    public static Ring CreateForThisThread(uint entries, uint flags)
    {
        // Linux 6.0 has these two, and 6.1 the third.
        flags |= IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_COOP_TASKRUN;
        Ring ring = TryCreate(entries, flags | IORING_SETUP_DEFER_TASKRUN, out _)
            ?? TryCreate(entries, flags, out int error)
            ?? throw IoUringUnavailableException.For(error);
        ring.RegisterWithThisThread();
        return ring;
    }

    /// <summary>Takes a zeroed entry, to be filled before the ring's next call. A full queue is flushed.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref io_uring_sqe NextEntry()
    {
        if (Unsubmitted > _submitMask)
            Flush();
        byte* entry = (byte*)_entries.Address + ((_nextEntry++ & _submitMask) * _entryBytes);
        Unsafe.InitBlock(entry, 0, 64);
        if (_entryBytes > 64)
            Unsafe.InitBlock(entry + 64, 0, 64);
        return ref *(io_uring_sqe*)entry;
    }

    /// <summary>Submits every entry taken so far.</summary>
    public void Flush()
    {
        while (Unsubmitted != 0)
            Call(waitFor: 0, flags: 0, timeout: null);
    }

    /// <summary>
    /// Submits every entry taken so far, and waits up to the timeout for one completion. It may return early
    /// with none, as on a signal.
    /// </summary>
    public void Enter(TimeSpan timeout)
    {
        var limit = new kernel_timespec
        {
            tv_sec = timeout.Ticks / TimeSpan.TicksPerSecond,
            tv_nsec = timeout.Ticks % TimeSpan.TicksPerSecond * TimeSpan.NanosecondsPerTick,
        };
        Call(timeout == TimeSpan.Zero ? 0u : 1u, IORING_ENTER_GETEVENTS, timeout > TimeSpan.Zero ? &limit : null);
        Flush();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeCompletion(out io_uring_cqe completion)
    {
        uint head = *_completeHead;
        if (head == Volatile.Read(ref *_completeTail))
        {
            completion = default;
            return false;
        }
        completion = _completions[head & _completeMask];
        Volatile.Write(ref *_completeHead, head + 1);
        return true;
    }

    public void Dispose()
    {
        if (_isDisposed)
            return;
        _isDisposed = true;
        Posix.Unmap(_entries);
        Posix.Unmap(_queues);
        _ = close(_descriptor);
    }

    private static Ring? TryCreate(uint entries, uint flags, out int error)
    {
        var layout = new io_uring_params
        {
            flags = flags | IORING_SETUP_CQSIZE | IORING_SETUP_SUBMIT_ALL,
            cq_entries = entries * CompletionsPerEntry,
        };
        int descriptor = io_uring_setup(entries, &layout);
        error = descriptor < 0 ? errno : 0;
        return descriptor < 0 ? null : new Ring(descriptor, layout);
    }

    private NativeBuffer Map(int bytes, long offset) =>
        Posix.Map("an io_uring", bytes, PROT_READ | PROT_WRITE, MAP_SHARED, _descriptor, offset);

    // Saves a descriptor look-up on each call. The kernel drops the registration when the thread ends.
    private void RegisterWithThisThread()
    {
        var update = new io_uring_rsrc_update { offset = uint.MaxValue, data = (ulong)_descriptor };
        if (io_uring_register(_descriptor, IORING_REGISTER_RING_FDS, &update, 1) != 1)
            return;
        _enterTarget = (int)update.offset;
        _enterFlags |= IORING_ENTER_REGISTERED_RING;
    }

    private void Call(uint waitFor, uint flags, kernel_timespec* timeout)
    {
        Volatile.Write(ref *_submitTail, _nextEntry);
        var argument = new io_uring_getevents_arg { ts = (ulong)timeout };
        int result = Syscalls.IoUringEnter(
            _enterTarget, Unsubmitted, waitFor, flags | _enterFlags, &argument, sizeof(io_uring_getevents_arg));
        if (result >= 0 || result == -EINTR || result == -ETIME)
            return;
        if (result != -EAGAIN && result != -ENOMEM && result != -EBUSY)
            throw Posix.Failure("io_uring_enter failed", -result);

        // The kernel is short of memory. What it did not read stays queued.
        Thread.Sleep(1);
    }
}
