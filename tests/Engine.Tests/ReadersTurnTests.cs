using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests;

/// <summary>The clock is the simulator's, so these times are exact.</summary>
public sealed class ReadersTurnTests : IDisposable
{
    private readonly SimulatedPool _pool = SimulatedPool.Create();
    private readonly SimulatedVolume _volume;
    private bool _keepsReading = true;

    public ReadersTurnTests()
    {
        // Only a read that goes to the disk can stall.
        _pool.Set(DatasetId.Root, "primarycache", "metadata");
        _volume = _pool.CreateVolume("v", Size.MiB(4));
        _volume.Write(offset: 0, Pattern.Noise(1, Size.Page));
    }

    [Fact]
    public void LargeWriteWaitsWhileStalledReadersCatchUpButNoLonger()
    {
        TimeSpan stall = StallReader();

        Assert.InRange(TimeToWrite(Size.KiB(128)), stall, 2 * stall);
    }

    [Fact]
    public void SmallWriteDoesNotWaitForReaders()
    {
        TimeSpan stall = StallReader();

        Assert.True(TimeToWrite(Size.KiB(64)) < stall / 10);
    }

    [Fact]
    public void ReadersWhoHaveGoneAreOwedNothing()
    {
        _keepsReading = false;
        TimeSpan stall = StallReader();

        Assert.True(TimeToWrite(Size.KiB(128)) < stall / 10);
    }

    public void Dispose() => _pool.Dispose();

    /// <summary>Makes a read take long, and then leaves a reader at work on a quick disk.</summary>
    private TimeSpan StallReader()
    {
        TimeSpan took;
        int tries = 0;
        _pool.Disk.DelayMaxMicroseconds = 150_000;
        do
        {
            Assert.True(tries++ < 100, "no read stalls");
            _pool.Machine.RunFor(TimeSpan.FromMilliseconds(200));
            TimeSpan start = _pool.Machine.Scheduler.Now;
            _volume.Read(offset: 0, Size.Page);
            took = _pool.Machine.Scheduler.Now - start;
        }
        while (took < TimeSpan.FromMilliseconds(50));
        _pool.Disk.DelayMaxMicroseconds = 200;
        return took;
    }

    private TimeSpan TimeToWrite(int bytes)
    {
        TimeSpan start = _pool.Machine.Scheduler.Now;
        Task<IoStatus> write = _volume.Begin(VolumeOperation.Write, Size.MiB(1), bytes, Pattern.Noise(2, bytes));
        var reads = new Task[4];
        _pool.Machine.RunUntil(() =>
        {
            foreach (ref Task read in reads.AsSpan())
            {
                if (_keepsReading && read is not { IsCompleted: false })
                    read = _volume.Begin(VolumeOperation.Read, offset: 0, Size.Page, loop: 1);
            }
            return write.IsCompleted;
        });
        Assert.Equal(IoStatus.Ok, _volume.Finish(write));
        return _pool.Machine.Scheduler.Now - start;
    }
}
