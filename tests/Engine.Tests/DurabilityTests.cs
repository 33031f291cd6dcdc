using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

public sealed class DurabilityTests : IDisposable
{
    private static readonly byte[] Old = Pattern.Noise(seed: 1, Size.Page);
    private static readonly byte[] New = Pattern.Noise(seed: 2, Size.Page);

    private readonly SimulatedPool _pool = SimulatedPool.Create();
    private readonly SimulatedVolume _volume;

    public DurabilityTests()
    {
        _volume = _pool.CreateVolume("v", Size.MiB(1));
        _volume.Write(0, Old);
        _pool.Sync();
    }

    private byte[] FirstPage => _pool.Volume("v").Read(0, Size.Page);

    [Fact]
    public void FlushedWriteSurvivesPowerCutWithoutACheckpoint()
    {
        long checkpoints = _pool.Status.Checkpoints;
        _volume.Write(0, New);
        _volume.Flush();
        Assert.Equal(checkpoints, _pool.Status.Checkpoints);

        _pool.CutPower().Reopen();

        Assert.Equal(New, FirstPage);
    }

    [Fact]
    public void FlushedDiscardSurvivesPowerCut()
    {
        _volume.Discard(0, Size.Page);
        _volume.Flush();

        _pool.CutPower().Reopen();

        Assert.Equal(Pattern.Zeros(Size.Page), FirstPage);
    }

    [Theory]
    [InlineData("standard", false, false)]
    [InlineData("standard", true, true)]
    [InlineData("always", false, true)]
    [InlineData("disabled", true, false)]
    public void InheritedSyncPropertyAndFuaDecideWhetherAWriteIsDurable(string sync, bool force, bool isDurable)
    {
        _pool.Set(DatasetId.Root, "sync", sync);

        _volume.Write(0, New, force);
        _pool.CutPower().Reopen();

        Assert.Equal(isDurable ? New : Old, FirstPage);
    }

    [Fact]
    public void UnflushedWriteBecomesDurableAfterTheTimeoutEvenUnderSteadyWriting()
    {
        _volume.Write(0, New);
        for (int i = 0; i < 70; i++)
        {
            _volume.Write(Size.Page, Old);
            _pool.Pause();
        }

        _pool.CutPower().Reopen();

        Assert.Equal(New, FirstPage);
    }

    [Fact]
    public void IdlePoolCheckpointsOnceAndThenWritesNothing()
    {
        long checkpoints = _pool.Status.Checkpoints;
        _volume.Write(0, New);

        _pool.Machine.RunFor(TimeSpan.FromSeconds(7));
        DiskStatus settled = _pool.Vdev;
        _pool.Machine.RunFor(TimeSpan.FromMinutes(5));

        Assert.Equal(checkpoints + 1, _pool.Status.Checkpoints);
        Assert.Equal(settled, _pool.Vdev);
    }

    [Fact]
    public void FlushesThatWaitTogetherShareADiskFlush()
    {
        long before = _pool.Vdev.Flushes;

        Task<IoStatus>[] writes =
        [
            .. Enumerable.Range(0, 32).Select(
                i => _volume.Begin(VolumeOperation.Write, i * Size.Page, Size.Page, force: true, loop: i % 2)),
        ];

        Assert.All(writes, write => Assert.Equal(IoStatus.Ok, _volume.Finish(write)));
        Assert.InRange(_pool.Vdev.Flushes - before, 1, 2);
    }

    [Fact]
    public void ClientThatFlushesEachWriteFindsItsRecordAlreadyWritten()
    {
        _volume.Flush();
        _volume.Write(0, New);
        _volume.Flush();
        _volume.Write(0, Old);
        _pool.Machine.RunFor(TimeSpan.FromMilliseconds(1));
        DiskStatus before = _pool.Vdev;

        _volume.Flush();

        Assert.Equal(before with { Flushes = before.Flushes + 1 }, _pool.Vdev);
        Assert.Equal(Old, _pool.CutPower().Reopen().Volume("v").Read(0, Size.Page));
    }

    [Fact]
    public void FlushWithNothingNewDoesNotTouchTheDisk()
    {
        _volume.Write(0, New, forceUnitAccess: true);
        _pool.Pause();
        DiskStatus before = _pool.Vdev;

        _volume.Flush();

        Assert.Equal(before, _pool.Vdev);
    }

    [Fact]
    public void UnflushedWriteSurvivesTheServersDeath()
    {
        ulong continuity = _pool.Pool.Continuity;
        _volume.Write(0, New);

        _pool.Kill().Reopen();

        Assert.Equal(New, FirstPage);
        Assert.Equal(continuity, _pool.Pool.Continuity);
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(24)]
    [InlineData(40)]
    public void MissingOrDamagedSharedMemoryBreaksContinuityForGood(int damagedOffset)
    {
        ulong continuity = _pool.Pool.Continuity;
        _volume.Write(0, New);
        _pool.Kill();
        if (damagedOffset < 0)
            _pool.Machine.Shared.Dispose();
        foreach (var region in _pool.Machine.Shared.Regions)
        {
            for (int offset = damagedOffset; offset < region.Length; offset += Size.Page)
                region.Span[offset] ^= 0x10;
        }

        _pool.Reopen().Kill().Reopen();

        Assert.NotEqual(continuity, _pool.Pool.Continuity);
        Assert.Equal(Old, FirstPage);
    }

    [Fact]
    public void WriteWhoseRecordArrivedWithoutItsDataIsDropped()
    {
        _volume.Write(0, New);
        long writes = _pool.Disk.WritesStarted;
        _volume.Begin(VolumeOperation.Flush, 0, 0);
        _pool.Machine.RunUntil(() => _pool.Disk.WritesStarted > writes);

        _pool.CutPower(Survivors.Newest);

        Assert.Equal(1, _pool.Check().JournalChanges);
        Assert.Equal(Old, _pool.Reopen().Volume("v").Read(0, Size.Page));
    }

    [Fact]
    public void FlushedDataThatRottedBeforeReplayFailsRatherThanGoingBack()
    {
        _volume.Write(0, New, forceUnitAccess: true);
        _pool.Machine.RunFor(TimeSpan.FromSeconds(0.6));
        _pool.CutPower(Survivors.None).Spoil(_pool.Find(New).Single());

        _pool.Reopen();

        Assert.Equal(IoStatus.IoError, _pool.Volume("v").Try(VolumeOperation.Read, 0, Size.Page));
    }

    [Fact]
    public void DataThatOnlyTheDisksCacheHasIsStoredByTheNextServer()
    {
        byte[] data = Pattern.Noise(seed: 3, Size.KiB(256));
        _volume.Write(0, data);
        _pool.Kill().Media.FailFlush(staysReadable: true);

        _pool.Reopen().Volume("v").Flush();

        Assert.Equal(data, _pool.CutPower().Reopen().Volume("v").Read(0, data.Length));
    }

    [Fact]
    public void FailedFlushIsNeverRetriedAndThePoolResumesFromWhatIsDurable()
    {
        _volume.Write(0, New);
        _pool.Disk.Faults = new() { FlushFailsOdds = 1 };
        Assert.Equal(IoStatus.IoError, _volume.Try(VolumeOperation.Flush));
        _pool.Disk.Faults = DiskFaults.None;

        Assert.Equal(IoStatus.IoError, _volume.Try(VolumeOperation.Flush));
        Assert.Equal(IoStatus.IoError, _volume.Try(VolumeOperation.Write, 0, Size.Page));
        Assert.Equal(IoStatus.IoError, _volume.Try(VolumeOperation.Discard, 0, Size.Page));
        Assert.Equal("a flush of /dev/simulated failed: Input/output error", _pool.Status.SuspensionCause);
        Assert.Equal(PoolError.Suspended, Assert.Throws<PoolException>(() => _pool.Close()).Error);

        _pool.Machine.Exit();
        byte[] resumed = _pool.Reopen().Volume("v").Read(0, Size.Page);
        Assert.Contains(resumed, (byte[][])[Old, New]);
        Assert.Equal(resumed, _pool.CutPower().Reopen().Volume("v").Read(0, Size.Page));
    }

    public void Dispose() => _pool.Dispose();
}
