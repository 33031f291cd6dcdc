using System.Diagnostics;
using Tmds.Linux;
using Uzvol.Spl.Rings;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Tests;

public sealed class RingTests
{
    [Theory]
    [InlineData(0u)]
    [InlineData(IoUringAbi.IORING_SETUP_SQE128)]
    public void BurstFarLargerThanBothQueuesLosesNothing(uint flags)
    {
        const int Count = 1000;
        using var ring = Ring.CreateForThisThread(entries: 4, flags);
        for (ulong number = 0; number < Count; number++)
            ring.NextEntry().user_data = number;

        var answered = new List<int>();
        Wait.Until(() =>
        {
            ring.Enter(TimeSpan.Zero);
            while (ring.TryTakeCompletion(out io_uring_cqe completion))
                answered.Add((int)completion.user_data);
            return answered.Count >= Count;
        });

        Assert.Equal(Enumerable.Range(0, Count), answered);
    }

    [Fact]
    public void BadEntryFailsAloneAndItsPlaceIsCleanForTheNext()
    {
        using var ring = Ring.CreateForThisThread(entries: 2, flags: 0);
        ring.NextEntry().opcode = byte.MaxValue;
        ring.NextEntry();
        ring.NextEntry();
        ring.Enter(TimeSpan.Zero);

        var results = new List<int>();
        while (ring.TryTakeCompletion(out io_uring_cqe completion))
            results.Add(completion.res);

        Assert.Equal([-EINVAL, 0, 0], results.Order());
    }

    [Fact]
    public void IdleRingSleepsForItsTimeout()
    {
        using var ring = Ring.CreateForThisThread(entries: 2, flags: 0);

        // A signal may cut a wait short, but a ring that did not sleep would go round thousands of times.
        int waits = 0;
        for (var clock = Stopwatch.StartNew(); clock.ElapsedMilliseconds < 100; waits++)
            ring.Enter(TimeSpan.FromMilliseconds(50));

        Assert.InRange(waits, 1, 50);
        Assert.False(ring.TryTakeCompletion(out _));
    }

    [Fact]
    public void RefusalNamesItsFix()
    {
        Assert.Contains("sysctl kernel.io_uring_disabled=0", IoUringUnavailableException.Explain(EPERM, "2"));
        Assert.Contains("seccomp", IoUringUnavailableException.Explain(EPERM, "0"));
        Assert.Contains("CONFIG_IO_URING", IoUringUnavailableException.Explain(ENOSYS, "0"));
        Assert.Contains("ulimit -l", IoUringUnavailableException.Explain(ENOMEM, "0"));
    }
}
