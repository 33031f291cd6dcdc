using System.Collections.Concurrent;
using System.Diagnostics;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Tests;

public sealed class EventLoopTests : IDisposable
{
    private readonly RecordingLog _log = new();
    private readonly ConcurrentQueue<string> _events = new();
    private readonly EventLoop _loop;

    public EventLoopTests() => _loop = new EventLoop(0, "test", _log);

    public void Dispose() => _loop.Dispose();

    [Fact]
    public void PostsFromManyThreadsAllRunInEachThreadsOrder()
    {
        const int Posters = 4, Posts = 20_000;
        List<int>[] seen = [.. Enumerable.Range(0, Posters).Select(_ => new List<int>())];

        Parallel.For(0, Posters, poster =>
        {
            foreach (int number in Enumerable.Range(0, Posts))
                _loop.Post(new ActionItem(() => seen[poster].Add(number)));
        });
        _loop.Dispose();

        Assert.All(seen, numbers => Assert.Equal(Enumerable.Range(0, Posts), numbers));
    }

    [Fact]
    public void PostThatRacesWithSleepIsNeverMissed()
    {
        using var other = new EventLoop(1, "other", _log);
        var ball = new Ball(_loop, other);

        ball.Play(20_000);

        Assert.Equal(0, ball.Left);
    }

    [Fact]
    public void TimersRunSoonestFirstAndNeverEarly()
    {
        var clock = Stopwatch.StartNew();
        _loop.Invoke(() =>
        {
            _loop.Schedule(Note("first"), TimeSpan.Zero);
            _loop.Schedule(Note("never"), TimeSpan.MaxValue);
            _loop.Schedule(Note("second"), TimeSpan.FromMilliseconds(20));
            _loop.Schedule(Note("third"), TimeSpan.FromMilliseconds(60));
        });
        Wait.Until(() => _events.Count == 3);

        Assert.Equal(["first", "second", "third"], _events);
        Assert.True(clock.ElapsedMilliseconds >= 60);
    }

    [Fact]
    public void CancelledTimerDoesNotRunAndAMovedOneRunsOnce()
    {
        ActionItem cancelled = Note("cancelled"), moved = Note("moved");
        _loop.Invoke(() =>
        {
            _loop.Schedule(cancelled, TimeSpan.Zero);
            _loop.Schedule(moved, TimeSpan.Zero);
            _loop.Schedule(Note("fixed"), TimeSpan.Zero);
            _loop.Schedule(moved, TimeSpan.FromMilliseconds(10));
            _loop.Schedule(Note("last"), TimeSpan.FromMilliseconds(20));
            _loop.Cancel(cancelled);
        });
        Wait.Until(() => _events.Contains("last"));

        Assert.Equal(["fixed", "moved", "last"], _events);
    }

    [Fact]
    public void ItemThatDefersItselfForEverDoesNotStarveTheRing()
    {
        ActionItem spinner = null!;
        spinner = new ActionItem(() => _loop.Defer(spinner));
        var counter = new Counter();

        _loop.Invoke(() => _loop.Defer(spinner));
        _loop.Invoke(() => _loop.Start(counter));

        Wait.Until(() => counter.Count == 1);
    }

    [Fact]
    public void MoreOperationsThanTheRingHoldsEachCompleteOnce()
    {
        const int Count = 20 * EventLoop.RingEntries;
        var counter = new Counter();

        _loop.Invoke(() =>
        {
            for (int cookie = 1; cookie <= Count; cookie++)
                _loop.Start(counter, cookie: cookie);
        });
        Wait.Until(() => counter.Count == Count);

        Assert.Equal((long)Count * (Count + 1) / 2, counter.CookieSum);
    }

    [Fact]
    public void ItemThatThrowsIsLoggedAndHarmsNoOther()
    {
        _loop.Post(new ActionItem(() => throw new FormatException("broken item")));
        _loop.Invoke(Note("next").Run);

        Assert.Equal(["next"], _events);
        Assert.Contains("broken item", Assert.Single(_log.Messages));
    }

    [Fact]
    public void InvokeHandsBackTheExceptionAndIsRefusedAfterTheEnd()
    {
        Assert.Throws<FormatException>(() => _loop.Invoke(() => throw new FormatException()));
        _loop.Dispose();
        Assert.Throws<ObjectDisposedException>(() => _loop.Invoke(() => { }));
    }

    [Fact]
    public void LoopsOwnCallsAreRefusedFromAnotherThread()
    {
        Assert.Throws<InvariantException>(() => _loop.Defer(Note("")));
        Assert.Throws<InvariantException>(() => _loop.Schedule(Note(""), TimeSpan.Zero));
        Assert.Throws<InvariantException>(() => _loop.Start(new Counter()));
    }

    [Fact]
    public void PostsTimersDeferralsAndOperationsAllocateNothing()
    {
        using var other = new EventLoop(1, "other", _log);
        var ball = new Ball(_loop, other);
        ball.Play(1000);

        ball.Play(20_000);

        Assert.Equal(0, ball.AllocatedBytes);
        Assert.Empty(_log.Messages);
    }

    private ActionItem Note(string text) => new(() => _events.Enqueue(text));

    private sealed class Counter : ICompletionHandler
    {
        public int Count { get; private set; }

        public long CookieSum { get; private set; }

        public void OnCompleted(EventLoop loop, in Completion completion)
        {
            CookieSum += completion.Cookie;
            Count++;
        }
    }

    /// <summary>Goes to and fro between two loops, and on each visit through every way of waiting on a loop.</summary>
    private sealed class Ball(EventLoop home, EventLoop away) : WorkItem, ICompletionHandler
    {
        private int _step;
        private long _allocatedAtFirstVisit;

        public int Left { get; private set; }

        /// <summary>By the home loop, from the first visit to the last.</summary>
        public long AllocatedBytes { get; private set; }

        private EventLoop Here => home.IsCurrent ? home : away;

        public void Play(int visits)
        {
            Left = visits;
            _allocatedAtFirstVisit = -1;
            home.Post(this);
            Wait.Until(() => Left == 0);
        }

        public override void Run()
        {
            if (++_step % 3 == 1)
                Here.Defer(this);
            else if (_step % 3 == 2)
                Here.Schedule(this, TimeSpan.Zero);
            else
                Here.Start(this);
        }

        public void OnCompleted(EventLoop loop, in Completion completion)
        {
            if (loop == home)
            {
                if (_allocatedAtFirstVisit < 0)
                    _allocatedAtFirstVisit = GC.GetAllocatedBytesForCurrentThread();
                AllocatedBytes = GC.GetAllocatedBytesForCurrentThread() - _allocatedAtFirstVisit;
            }
            if (--Left > 0)
                (loop == home ? away : home).Post(this);
        }
    }
}
