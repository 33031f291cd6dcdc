using System.Collections.Concurrent;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Tests;

public sealed class TaskQueueTests : IDisposable
{
    private readonly SplRig _rig = new();
    private readonly SemaphoreSlim _permits = new(0);
    private readonly TaskQueue _queue;
    private int _threadsMax = 4;

    public TaskQueueTests() => _queue = _rig.Queues.Create("test", () => _threadsMax, niceness: 0);

    private TaskQueueStatus Status => _rig.Queues.Describe().Single(queue => queue.Name == "test");

    [Fact]
    public void OneThreadRunsItemsInOrderAndOutlivesAFailure()
    {
        _threadsMax = 1;
        List<int> order = [];

        _queue.Dispatch(new ActionItem(() => throw new InvalidOperationException("boom")));
        foreach (int number in Enumerable.Range(0, 100))
            _queue.Dispatch(new ActionItem(() => order.Add(number)));
        _queue.Wait();

        Assert.Equal(Enumerable.Range(0, 100), order);
        Assert.Contains("boom", _rig.Log.Messages.Single());
    }

    [Fact]
    public void EveryItemFromManyThreadsRunsOnceWhileThreadsComeAndGo()
    {
        _rig.Set("spl_taskq_thread_timeout_ms=0", "spl_taskq_thread_sequential=0");
        int[] runs = new int[20_000];

        Parallel.For(0, runs.Length, i => _queue.Dispatch(new ActionItem(() => Interlocked.Increment(ref runs[i]))));
        _queue.Wait();

        Assert.Equal([1], runs.Distinct());
        Wait.Until(() => Status.Threads == 1);
    }

    [Fact]
    public void DispatchAllocatesNothing()
    {
        _threadsMax = 1;
        int runs = 0;
        ActionItem[] items = [.. Enumerable.Range(0, 1000).Select(_ => new ActionItem(() => runs++))];
        Block(count: 1);

        long before = GC.GetAllocatedBytesForCurrentThread();
        foreach (ActionItem item in items)
            _queue.Dispatch(item);

        Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
        Assert.Equal((0, 1000), (runs, Status.Waiting));
    }

    [Fact]
    public void DispatchWakesOnlyTheThreadThatSleptLast()
    {
        _rig.Set("spl_taskq_thread_dynamic=0");
        Block(count: 4);
        ReleaseAll();
        var threads = new ConcurrentBag<int>();

        for (int i = 0; i < 50; i++)
        {
            _queue.Dispatch(new ActionItem(() => threads.Add(Environment.CurrentManagedThreadId)));
            _queue.Wait();
        }

        Assert.Single(threads.Distinct());
    }

    [Theory]
    [InlineData(2, 2)]
    [InlineData(3, 1)]
    public void ThreadAsksForHelpAfterSoManyTasksInARow(int sequential, int threads)
    {
        _rig.Set($"spl_taskq_thread_sequential={sequential}");
        Block(count: 1);
        Queue(count: 4);

        _permits.Release(2);
        Wait.Until(() => Status.TasksStarted >= 3);
        _rig.Set();

        Assert.Equal(threads, Status.Threads);
    }

    [Fact]
    public void BlockedThreadsGetHelpUpToTheLimit()
    {
        _threadsMax = 2;
        Block(count: 1);
        Queue(count: 3);

        _rig.Pass(seconds: 1);
        Wait.Until(() => Status.ActiveTasks.Length == 2);
        _rig.Pass(seconds: 1);

        Assert.Equal((2, 2), (Status.Threads, Status.Waiting));
    }

    [Theory]
    [InlineData(1000, 1)]
    [InlineData(3000, 4)]
    public void IdleThreadsEndAfterTheTimeout(int timeoutMs, int threadsLeft)
    {
        _rig.Set("spl_taskq_thread_dynamic=0", $"spl_taskq_thread_timeout_ms={timeoutMs}");
        Block(count: 4);
        ReleaseAll();
        _rig.Set("spl_taskq_thread_dynamic=1");

        _rig.Pass(seconds: 2);

        Assert.Equal(threadsLeft, Status.Threads);
    }

    [Theory]
    [InlineData(0, 6, 1)]
    [InlineData(1, 4, 1)]
    [InlineData(1, 6, 2)]
    public void KickAddsAThreadEvenBeyondTheLimitOnceATaskHasWaitedFiveSeconds(int kick, int seconds, int threads)
    {
        _threadsMax = 1;
        Block(count: 1);
        Queue(count: 1);
        _rig.Pass(seconds);

        _rig.Set($"spl_taskq_kick={kick}");

        Assert.Equal((threads, 0), (Status.Threads, _rig.Parameters.Kick.Value));
    }

    [Fact]
    public void DelayedItemRunsWhenItIsDueUnlessItIsCancelled()
    {
        List<string> ran = [];
        ActionItem kept = new(() => ran.Add("kept")), cancelled = new(() => ran.Add("cancelled"));
        _queue.DispatchAfter(cancelled, TimeSpan.FromSeconds(1));
        _queue.DispatchAfter(kept, TimeSpan.FromSeconds(2));

        Assert.True(_queue.Cancel(cancelled));
        _rig.Pass(seconds: 1.5);
        Assert.Equal(1, Status.Delayed);
        _rig.Pass(seconds: 1);
        _queue.Wait(kept);

        Assert.Equal(["kept"], ran);
        Assert.False(_queue.Cancel(kept));
    }

    [Theory]
    [InlineData(3, 3)]
    [InlineData(0, 10)]
    public void ListingOfTasksIsCutAtTheLimit(int limit, int listed)
    {
        _rig.Set($"spl_max_show_tasks={limit}");
        Block(count: 1);

        Queue(count: 10);

        Assert.Equal(10, Status.Waiting);
        Assert.Equal(Enumerable.Repeat("blocker", listed), Status.WaitingTasks);
    }

    public void Dispose()
    {
        ReleaseAll();
        _rig.Dispose();
        _permits.Dispose();
    }

    private void Queue(int count)
    {
        for (int i = 0; i < count; i++)
            _queue.Dispatch(new ActionItem(_permits.Wait, "blocker"));
    }

    private void Block(int count)
    {
        Queue(count);
        Wait.Until(() => Status.ActiveTasks.Length == count);
    }

    private void ReleaseAll()
    {
        _permits.Release(100);
        _queue.Wait();
    }
}
