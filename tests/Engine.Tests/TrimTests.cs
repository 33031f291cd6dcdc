using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Trimming;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

public sealed class TrimTests
{
    private static readonly byte[] Data = Pattern.Noise(1, Size.MiB(2));
    private static readonly TimeSpan AutoTrimTime = 2 * QueueBounds.Standard.AutoTrimDelay;

    public static TheoryData<int, int> Layouts => new() { { 1, 0 }, { 3, 0 }, { 3, 1 }, { 6, 2 }, { 7, 3 } };

    [Theory]
    [MemberData(nameof(Layouts))]
    public void TrimDiscardsAllThatIsFreeOnEveryDiskAndNothingElse(int disks, int parity)
    {
        using SimulatedPool pool = Filled(SimulatedPool.CreateOn((disks, parity), (disks, parity)));
        byte[] expected = [.. Data];
        for (int offset = 0; offset < Data.Length; offset += Size.KiB(48))
        {
            pool.Volume("v").Discard(offset, Size.KiB(16));
            expected.AsSpan(offset, Size.KiB(16)).Clear();
        }
        pool.Sync();

        Trim(pool);

        PoolStatus status = pool.Status;
        Assert.All(status.Disks, disk => Assert.True(disk.Trim is { State: TrimState.Finished, Percent: 100 }));
        Assert.Equal((status.SizeBytes - status.AllocatedBytes) * (parity == 0 ? disks : 1), TrimmedBytes(pool));
        Assert.Equal(expected, pool.CutPower(Survivors.All).Reopen().Volume("v").Read(0, Data.Length));
        pool.Machine.Await(pool.Pool.Scans.StartScrubAsync());
        pool.Machine.RunUntil(() => !pool.Status.Scan.IsRunning);
        Assert.Equal((0, 0), (pool.Status.Scan.RepairedBytes, pool.Status.Scan.Errors));
    }

    [Fact]
    public void SpaceThatACrashWouldNeedAgainIsNotTrimmed()
    {
        using SimulatedPool pool = Filled(SimulatedPool.Create());
        pool.Volume("v").Discard(0, Data.Length);

        Trim(pool);

        Assert.Equal(Data, pool.CutPower(Survivors.All).Reopen().Volume("v").Read(0, Data.Length));
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void AutoTrimDiscardsWhatIsFreedWhileItIsOn(int disks, int parity)
    {
        using SimulatedPool pool = Filled(SimulatedPool.CreateOn((disks, parity)));
        Free(pool, 0, Size.KiB(512));
        Assert.Equal(0, TrimmedBytes(pool));
        pool.Set(DatasetId.Root, Trimmer.AutoProperty, "on");
        pool.Close().Reopen();
        int before = PagesHeld(pool);

        Free(pool, Size.KiB(512), Size.MiB(1));

        Assert.InRange(before - PagesHeld(pool), Size.KiB(768) / Size.Page, Size.MiB(4) / Size.Page);
        Assert.All(pool.Status.Disks, disk => Assert.True(disk.Trim is { State: TrimState.None, TrimmedBytes: > 0 }));
        Assert.Equal(Data[^Size.KiB(512)..], pool.Volume("v").Read(Size.KiB(1536), Size.KiB(512)));
    }

    [Fact]
    public void AutoTrimLeavesSmallPiecesUntilTheirNeighboursAreFree()
    {
        using SimulatedPool pool = Filled(SimulatedPool.Create());
        pool.Set(DatasetId.Root, Trimmer.AutoProperty, "on");
        long page = pool.Find(Data[Size.MiB(1)..][..64]).Single();

        Free(pool, Size.MiB(1), Size.KiB(32));
        Assert.True(pool.Media.HasBeenWritten(page));
        Free(pool, Size.KiB(1024 - 64), Size.KiB(64));
        Free(pool, Size.KiB(1024 + 32), Size.KiB(32));

        Assert.False(pool.Media.HasBeenWritten(page));
    }

    [Fact]
    public void ThickVolumeOnAFullPoolIsNeverRefusedDuringASlowTrim()
    {
        using SimulatedPool pool = SimulatedPool.Create(diskBytes: Size.MiB(5)).WithoutCompression();
        SimulatedVolume thick = pool.CreateVolume("thick", Size.MiB(1));
        pool.CreateVolume("rest", Size.MiB(8), isSparse: true).FillUntilRefused();
        pool.Disk.StallOdds = 3;

        for (int round = 0; round < 20; round++)
        {
            Task start = pool.Pool.Trims.StartAsync();
            pool.Machine.RunUntil(() => start.IsCompleted);
            thick.Write(0, Data[..Size.MiB(1)]);
        }

        Assert.True(TrimmedBytes(pool) > 0);
        Assert.Equal(Data[..Size.MiB(1)], thick.Read(0, Size.MiB(1)));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void FailedDiscardEndsThatDisksTrimAndHarmsNothing(int disks)
    {
        using SimulatedPool pool = Filled(SimulatedPool.CreateOn((disks, 0)));
        pool.Disk.DiscardFailsOdds = 1;

        Trim(pool);
        pool.Volume("v").Write(0, Data[..Size.KiB(64)], forceUnitAccess: true);

        Assert.True(pool.Vdev is { Trim: { State: TrimState.Failed, Errors: 1, TrimmedBytes: 0 }, WriteErrors: 0 });
        Assert.All(pool.Status.Disks.Skip(1), disk => Assert.Equal(TrimState.Finished, disk.Trim.State));
        Assert.Equal(PoolHealth.Online, pool.Status.Health);
    }

    [Fact]
    public void DisksThatCannotBeTrimmedAreRefusedByNameAndOtherwisePassedBy()
    {
        using SimulatedPool pool = Filled(SimulatedPool.CreateOn((3, 0)));
        ulong[] guids = [.. pool.Status.Disks.Select(disk => disk.Record.Guid)];
        pool.Disk.CanDiscard = false;
        pool.Machine.Await(pool.Pool.Devices.OfflineAsync(guids[1]));

        Trim(pool);

        Assert.Equal([false, false, true], pool.Machine.Disks.Select(disk => disk.DiscardsStarted > 0));
        Assert.Equal("trim operations are not supported by this device", Refusal(guids[0]));
        Assert.Equal("the device is not online", Refusal(guids[1]));
        pool.Machine.Disks[2].CanDiscard = false;
        Assert.Equal("no devices in pool support trim operations", Refusal(null));

        string Refusal(ulong? guid) =>
            Assert.Throws<PoolException>(() => pool.Machine.Await(pool.Pool.Trims.StartAsync(guid))).Message;
    }

    [Fact]
    public void CancelledTrimDiscardsNoMoreAndALateDiskGetsAllOfItsOwn()
    {
        using SimulatedPool pool = Filled(SimulatedPool.CreateOn((3, 0)));
        pool.Machine.Tuning.Bounds = pool.Machine.Tuning.Bounds with { TrimPagesPerStepMax = 64 };
        ulong[] guids = [.. pool.Status.Disks.Select(disk => disk.Record.Guid)];
        pool.Machine.Await(pool.Pool.Trims.StartAsync(guids[0]));
        pool.Machine.Await(pool.Pool.Trims.StartAsync(guids[1]));
        pool.Machine.RunUntil(() => pool.Vdev.Trim.Percent > 50);

        pool.Machine.Await(pool.Pool.Trims.CancelAsync(guids[0]));
        long discards = pool.Disk.DiscardsStarted;
        Trim(pool, guids[2]);

        DiskStatus[] disks = [.. pool.Status.Disks];
        Assert.Equal((TrimState.Cancelled, discards), (disks[0].Trim.State, pool.Disk.DiscardsStarted));
        Assert.All(disks[1..], disk =>
            Assert.Equal(pool.Status.SizeBytes - pool.Status.AllocatedBytes, disk.Trim.TrimmedBytes));
    }

    [Fact]
    public void ColumnsPartsOfAnExtentAreExactlyItsPages()
    {
        foreach ((int width, int parity) in ((int, int)[])[(1, 0), (2, 1), (5, 1), (6, 2), (11, 3), (64, 1)])
        {
            var vdev = new Geometry(1000, 32, 4) { Shape = new(width, parity) };
            for (int i = 0; i < 400; i++)
            {
                var extent = new Extent(DiskAddress.OfPage(vdev.DataStart + i / 20), 1 + i % 20);
                IEnumerable<(int, long)> parts =
                    from column in Enumerable.Range(0, width)
                    let part = vdev.PartOf(extent, column)
                    from page in Enumerable.Range(0, part.Pages)
                    select (column, part.DiskPage + page);

                Assert.Equal(
                    Enumerable.Range(0, extent.Pages * (1 + parity))
                        .Select(page => vdev.Locate(vdev.PositionOf(extent.Start) + page)).Order(),
                    parts.Order());
            }
        }
    }

    private static SimulatedPool Filled(SimulatedPool pool)
    {
        SimulatedVolume volume = pool.CreateVolume("v", Data.Length);
        for (int offset = 0; offset < Data.Length; offset += Size.KiB(256))
            volume.Write(offset, Data[offset..][..Size.KiB(256)]);
        pool.Sync();
        return pool;
    }

    private static void Trim(SimulatedPool pool, ulong? guid = null)
    {
        pool.Machine.Await(pool.Pool.Trims.StartAsync(guid));
        pool.Machine.RunUntil(() => !pool.Status.Disks.Any(disk => disk.Trim.IsRunning));
    }

    private static void Free(SimulatedPool pool, long offset, long length)
    {
        pool.Volume("v").Discard(offset, length);
        pool.Sync();
        pool.Machine.RunFor(AutoTrimTime);
    }

    private static long TrimmedBytes(SimulatedPool pool) => pool.Status.Disks.Sum(disk => disk.Trim.TrimmedBytes);

    private static int PagesHeld(SimulatedPool pool) =>
        pool.Machine.Disks.Sum(disk => disk.Media.WrittenPages.Count(disk.Media.HasBeenWritten));
}
