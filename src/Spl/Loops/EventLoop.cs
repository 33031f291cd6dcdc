// A turn is: posted items, due timers, deferred items, one io_uring_enter, completions.
// Everything but Post, Invoke, AllocatedBytes and Dispose belongs to the loop's thread, which also owns the ring: the
// kernel ties both the ring and any ublk queue to that thread, so nothing may end it but Dispose.
using Tmds.Linux;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;
using Uzvol.Spl.Rings;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Loops;

/// <summary>A dedicated thread and its io_uring.</summary>
internal sealed class EventLoop : IEventLoop, IDisposable
{
    public const int RingEntries = 1024;

    // Deferred items may defer more. Past this many rounds the rest wait a turn, so that they cannot starve I/O.
    private const int DeferRoundsMax = 16;

    private readonly ILog _log;
    private readonly Thread _thread;
    private readonly Mailbox _mailbox = new();
    private readonly WorkList _deferred = new();
    private readonly TimerList _timers = new();
    private readonly OperationTable _operations = new();
    private readonly Lock _disposeLock = new();
    private Ring _ring = null!;
    private long _allocatedBytes;
    private bool _isStopping;
    private bool _isDisposed;

    /// <param name="index">Its place among its siblings.</param>
    /// <param name="name">The thread's name, of which the kernel keeps 15 characters.</param>
    /// <param name="log">Gets the exceptions of items and handlers.</param>
    /// <param name="ringFlags">More IORING_SETUP_* flags.</param>
    /// <exception cref="IoUringUnavailableException">The kernel refuses a ring.</exception>
    public EventLoop(int index, string name, ILog log, uint ringFlags = 0)
    {
        Index = index;
        _log = log;
        var created = new TaskCompletionSource();
        _thread = new Thread(() => Live(ringFlags, created)) { Name = name, IsBackground = true };
        _thread.Start();
        try
        {
            created.Task.GetAwaiter().GetResult();
        }
        catch (IOException)
        {
            _mailbox.Dispose();
            throw;
        }
    }

    public int Index { get; }

    /// <summary>Whether the caller is on this loop's thread.</summary>
    public bool IsCurrent => Thread.CurrentThread == _thread;

    /// <summary>From any thread: managed bytes that the loop's thread had allocated at its last wait.</summary>
    public long AllocatedBytes => Volatile.Read(ref _allocatedBytes);

    public void Post(WorkItem item) => _mailbox.Post(item);

    /// <summary>From another thread: runs the action on the loop and waits for it. It allocates.</summary>
    public void Invoke(Action action)
    {
        Invariant.Holds(!IsCurrent);
        InvokeAsync(action).GetAwaiter().GetResult();
    }

    /// <summary>From any thread: runs the action on the loop. It allocates.</summary>
    public Task InvokeAsync(Action action)
    {
        var task = new Task(action, TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_disposeLock)
        {
            ObjectDisposedException.ThrowIf(_isDisposed, this);
            Post(new ActionItem(() => task.RunSynchronously(TaskScheduler.Default)));
        }
        return task;
    }

    public void Defer(WorkItem item)
    {
        Invariant.Holds(IsCurrent);
        _deferred.Add(item);
    }

    public void Schedule(WorkItem item, TimeSpan delay)
    {
        Invariant.Holds(IsCurrent);
        _timers.Add(item, delay);
    }

    public void Cancel(WorkItem item)
    {
        Invariant.Holds(IsCurrent);
        _timers.Remove(item);
    }

    /// <summary>
    /// From the loop: takes a ring entry, which the caller fills at once, leaving <c>user_data</c> alone. It goes to
    /// the kernel at the end of the turn. The handler gets each of its completions, with the state and cookie.
    /// </summary>
    public ref io_uring_sqe Start(ICompletionHandler handler, object? state = null, int cookie = 0)
    {
        Invariant.Holds(IsCurrent);
        ref io_uring_sqe entry = ref _ring.NextEntry();
        entry.user_data = (ulong)_operations.Add(new(handler, state, cookie));
        return ref entry;
    }

    /// <summary>From the loop: hands the entries started so far to the kernel now, and not at the turn's end.</summary>
    /// <param name="entriesMin">With fewer, it does nothing.</param>
    public void Flush(int entriesMin = 1)
    {
        Invariant.Holds(IsCurrent);
        if (_ring.Unsubmitted >= entriesMin)
            _ring.Flush();
    }

    /// <summary>Runs what was posted before, then ends the thread. The kernel cancels operations in flight.</summary>
    public void Dispose()
    {
        Invariant.Holds(!IsCurrent);
        lock (_disposeLock)
        {
            if (!_isDisposed)
                Post(new ActionItem(() => _isStopping = true));
            _isDisposed = true;
        }
        _thread.Join();
        _mailbox.Dispose();
    }

    private void Live(uint ringFlags, TaskCompletionSource created)
    {
        _ = Syscalls.SetIoFlusher();
        try
        {
            _ring = Ring.CreateForThisThread(RingEntries, ringFlags);
        }
        catch (IOException failure)
        {
            created.SetException(failure);
            return;
        }
        created.SetResult();

        _mailbox.Listen(this);
        while (!_isStopping)
            Turn();
        _ring.Dispose();
    }

    private void Turn()
    {
        RunChain(_mailbox.TakeAll());
        RunTimers();
        for (int round = 0; round < DeferRoundsMax && !_deferred.IsEmpty; round++)
            RunChain(_deferred.TakeAll());

        Volatile.Write(ref _allocatedBytes, GC.GetAllocatedBytesForCurrentThread());
        if (!_isStopping && _deferred.IsEmpty && _mailbox.TryBeginSleep())
        {
            _ring.Enter(_timers.UntilNext);
            _mailbox.EndSleep();
        }
        else
        {
            _ring.Enter(TimeSpan.Zero);
        }

        HandleCompletions();
    }

    private void RunTimers()
    {
        if (_timers.IsEmpty)
            return;
        TimeSpan now = _timers.Now;
        while (_timers.TakeDue(now) is { } item)
            item.RunLogged(_log, LogSubsystem.Loop);
    }

    private void RunChain(WorkItem? item)
    {
        while (item is not null)
        {
            WorkItem? next = item.NextQueued;
            item.NextQueued = null;
            item.RunLogged(_log, LogSubsystem.Loop);
            item = next;
        }
    }

    private void HandleCompletions()
    {
        // Handlers that fill the ring flush it, which can bring more completions: a bound keeps the turn finite.
        for (int left = 4 * RingEntries; left > 0 && _ring.TryTakeCompletion(out io_uring_cqe answer); left--)
        {
            int slot = (int)answer.user_data;
            (ICompletionHandler? handler, object? state, int cookie) = _operations[slot];
            if ((answer.flags & IoUringAbi.IORING_CQE_F_MORE) == 0)
                _operations.Remove(slot);
            try
            {
                handler!.OnCompleted(this, new Completion(answer.res, state, cookie));
            }
            catch (Exception failure)
            {
                _log.Write(LogSubsystem.Loop, LogLevel.Error, $"a completion failed: {failure}");
            }
        }
    }
}
