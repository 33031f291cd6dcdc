// Items carry their own links, so a dispatch neither allocates nor fails. It wakes the thread that went idle last,
// which leaves the others to time out. Threads are started, and delayed items released, by the keeper: starting a
// thread allocates and can fail, and a dispatcher may be an event loop. A queue always keeps one thread.
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Tasks;

/// <summary>Runs items in order of arrival on threads named <c>tq/</c> and its name. Any thread may call it.</summary>
internal sealed class TaskQueue(TaskQueues keeper, string name, Func<long> threadsMax, int niceness) : ITaskQueue
{
    // Every thread is held up, so none will come round to asking for help.
    private static readonly TimeSpan StallLimit = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan KickAge = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();
    private readonly WorkList _waiting = new();
    private readonly WorkList _delayed = new();
    private readonly List<Worker> _workers = [];
    private readonly List<Worker> _idle = [];
    private readonly List<(WorkItem? Item, Doorbell Ended)> _watchers = [];
    private TimeSpan _lastStart;
    private long _tasksStarted;
    private long _threadsStarted;
    private bool _wantsThread;
    private bool _isKeeperWatching;
    private bool _isStopping;

    private int ThreadsMax => (int)threadsMax();

    private int ThreadsKept => keeper.Parameters.ThreadDynamic.Value == 0 ? ThreadsMax : 1;

    public void Dispatch(WorkItem item)
    {
        Doorbell? bell;
        item.Due = keeper.Now;
        lock (_lock)
            bell = Enqueue(item);
        bell?.Ring();
    }

    public void DispatchAfter(WorkItem item, TimeSpan delay)
    {
        item.Due = keeper.Now + delay;
        lock (_lock)
            _delayed.Add(item);
        keeper.Bell.Ring();
    }

    /// <summary>Takes back an item that has not started. Returns whether there was one.</summary>
    public bool Cancel(WorkItem item)
    {
        lock (_lock)
        {
            bool wasQueued = _waiting.Remove(item) || _delayed.Remove(item);
            RingWatchers();
            return wasQueued;
        }
    }

    /// <summary>Blocks until the item, or with none every item, is neither queued nor running.</summary>
    public void Wait(WorkItem? item = null)
    {
        for (var ended = new Doorbell(); ; ended.Wait())
        {
            lock (_lock)
            {
                if (!Holds(item))
                    return;
                _watchers.Add((item, ended));
            }
        }
    }

    public TaskQueueStatus Describe(int tasksMax)
    {
        lock (_lock)
        {
            return new(
                name,
                _workers.Count,
                ThreadsMax,
                niceness,
                _waiting.Count,
                _delayed.Count,
                _waiting.First is { } oldest ? (keeper.Now - oldest.Due).TotalSeconds : 0,
                _tasksStarted,
                _threadsStarted,
                [.. _workers.Select(worker => worker.Current?.ToString()).OfType<string>()],
                [.. _waiting.Items.Take(tasksMax).Select(item => item.ToString())],
                [.. _delayed.Items.Take(tasksMax).Select(item => item.ToString())]);
        }
    }

    /// <summary>
    /// From the keeper: releases delayed items, and starts and ends threads. Returns when to come back.
    /// </summary>
    internal TimeSpan Tend(TimeSpan now, bool kicks)
    {
        TimeSpan next;
        int threadsWanted;
        lock (_lock)
        {
            next = ReleaseDueItems(now);
            TimeSpan waitingSince = _waiting.First?.Due ?? now;
            bool isStalled = now - waitingSince >= StallLimit && now - _lastStart >= StallLimit;
            bool grows = (_wantsThread || isStalled) && !_waiting.IsEmpty && _workers.Count < ThreadsMax;
            threadsWanted =
                Math.Max(ThreadsKept - _workers.Count, grows || (kicks && now - waitingSince > KickAge) ? 1 : 0);
            (_wantsThread, _isKeeperWatching) = (false, !_waiting.IsEmpty && _workers.Count < ThreadsMax);
            next = Earlier(next, _isKeeperWatching ? now + StallLimit : TimeSpan.MaxValue);
            next = Earlier(next, RetireIdleThreads(now, _workers.Count + threadsWanted));
        }
        for (; threadsWanted > 0; threadsWanted--)
            StartThread(now);
        return next;
    }

    /// <summary>Once the keeper has ended: runs what is waiting, drops what is delayed, and ends the threads.</summary>
    internal void Stop()
    {
        Worker[] workers;
        lock (_lock)
            (_isStopping, workers) = (true, [.. _workers]);
        foreach (Worker worker in workers)
            worker.Bell.Ring();
        foreach (Worker worker in workers)
            worker.Thread.Join();
    }

    private static TimeSpan Earlier(TimeSpan left, TimeSpan right) => left < right ? left : right;

    private Doorbell? Enqueue(WorkItem item)
    {
        _waiting.Add(item);
        if (_idle is [.., var worker])
        {
            _idle.RemoveAt(_idle.Count - 1);
            return worker.Bell;
        }
        if (_isKeeperWatching || _workers.Count >= ThreadsMax)
            return null;
        _isKeeperWatching = true;
        return keeper.Bell;
    }

    private TimeSpan ReleaseDueItems(TimeSpan now)
    {
        TimeSpan next = TimeSpan.MaxValue;
        for (int left = _delayed.Count; left > 0; left--)
        {
            WorkItem item = _delayed.TakeFirst()!;
            if (item.Due <= now)
            {
                Enqueue(item)?.Ring();
                continue;
            }
            _delayed.Add(item);
            next = Earlier(next, item.Due);
        }
        return next;
    }

    private TimeSpan RetireIdleThreads(TimeSpan now, int threadCount)
    {
        var timeout = TimeSpan.FromMilliseconds(keeper.Parameters.ThreadTimeoutMs.Value);
        for (; threadCount > ThreadsKept && _idle is [var oldest, ..]; threadCount--)
        {
            if (oldest.IdleSince + timeout > now && threadCount <= ThreadsMax)
                return oldest.IdleSince + timeout;
            _idle.RemoveAt(0);
            _workers.Remove(oldest);
            oldest.IsRetired = true;
            oldest.Bell.Ring();
        }
        return threadCount > ThreadsKept && timeout > TimeSpan.Zero ? now + timeout : TimeSpan.MaxValue;
    }

    private void StartThread(TimeSpan now)
    {
        var worker = new Worker(Work, $"tq/{name}");
        lock (_lock)
        {
            _workers.Add(worker);
            _idle.EnsureCapacity(_workers.Count);
            (_lastStart, _threadsStarted) = (now, _threadsStarted + 1);
        }
        try
        {
            worker.Thread.Start();
            worker.IsPlaced.Task.Wait();
        }
        catch (OutOfMemoryException)
        {
            lock (_lock)
                _workers.Remove(worker);
            keeper.Log.Write(
                LogSubsystem.Taskq, LogLevel.Warning, $"cannot start a thread for {name}; raise the limit");
        }
    }

    private void Work(Worker worker)
    {
        _ = Syscalls.SetIoFlusher();
        keeper.Placement.Enter(niceness);
        worker.IsPlaced.SetResult();
        while (TryTake(worker))
        {
            if (worker.Current is { } item)
                item.RunLogged(keeper.Log, LogSubsystem.Taskq);
            else
                worker.Bell.Wait();
        }
        keeper.Placement.Leave();
    }

    /// <summary>Gives the worker its next item, or none if it is to sleep. False if it is to end.</summary>
    private bool TryTake(Worker worker)
    {
        TimeSpan now = keeper.Now;
        lock (_lock)
        {
            // It is still listed as idle if it woke early.
            bool wasIdle = worker.Current is null && _idle.Remove(worker);
            worker.Current = worker.IsRetired ? null : _waiting.TakeFirst();
            RingWatchers();
            if (worker.Current is not null)
            {
                (_lastStart, _tasksStarted) = (now, _tasksStarted + 1);
                AskForHelpIfBehind(worker);
                return true;
            }
            bool endsAtOnce = keeper.Parameters.ThreadTimeoutMs.Value == 0 && _workers.Count > ThreadsKept;
            if (worker.IsRetired || _isStopping || endsAtOnce)
            {
                _workers.Remove(worker);
                return false;
            }
            (worker.TasksInARow, worker.IdleSince) = (0, wasIdle ? worker.IdleSince : now);
            _idle.Add(worker);
            return true;
        }
    }

    private void AskForHelpIfBehind(Worker worker)
    {
        if (worker.TasksInARow++ < keeper.Parameters.ThreadSequential.Value
            || _waiting.IsEmpty || _workers.Count >= ThreadsMax)
        {
            return;
        }
        (worker.TasksInARow, _wantsThread) = (0, true);
        keeper.Bell.Ring();
    }

    private bool Holds(WorkItem? item) => item is null
        ? !_waiting.IsEmpty || !_delayed.IsEmpty || _workers.Exists(worker => worker.Current is not null)
        : _waiting.Items.Concat(_delayed.Items).Concat(_workers.Select(worker => worker.Current)).Contains(item);

    private void RingWatchers()
    {
        for (int index = _watchers.Count - 1; index >= 0; index--)
        {
            if ((_watchers[index].Item is null && !_waiting.IsEmpty) || Holds(_watchers[index].Item))
                continue;
            _watchers[index].Ended.Ring();
            _watchers.RemoveAt(index);
        }
    }

    private sealed class Worker
    {
        public Worker(Action<Worker> work, string name) =>
            Thread = new Thread(() => work(this)) { Name = name, IsBackground = true };

        public Thread Thread { get; }

        public Doorbell Bell { get; } = new();

        public TaskCompletionSource IsPlaced { get; } = new();

        public WorkItem? Current { get; set; }

        public long TasksInARow { get; set; }

        public TimeSpan IdleSince { get; set; }

        public bool IsRetired { get; set; }
    }
}
