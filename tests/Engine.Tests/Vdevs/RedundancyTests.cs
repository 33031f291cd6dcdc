using Uzvol.Engine.Scans;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine.Tests.Vdevs;

public sealed class RedundancyTests
{
    private static readonly byte[] Data =
        [.. Pattern.Noise(1, Size.MiB(1) + Size.KiB(12)), .. Pattern.Of(7, Size.MiB(1) - Size.KiB(12))];

    public static TheoryData<int, int> Layouts => new() { { 2, 0 }, { 3, 0 }, { 3, 1 }, { 6, 2 }, { 7, 3 } };

    [Theory]
    [MemberData(nameof(Layouts))]
    public void ScrubMendsAsManyDisksAsCanBeSparedAndBlamesOnlyThose(int disks, int parity)
    {
        using SimulatedPool pool = Filled(disks, parity);
        int spare = parity > 0 ? parity : disks - 1;
        Enumerable.Range(0, spare).ToList().ForEach(disk => SpoilData(pool, disk));

        ScanRecord scrub = pool.Scrub();

        Assert.True(scrub is { Errors: 0, RepairedBytes: > 0 });
        Assert.Equal(
            Enumerable.Range(0, disks).Select(disk => disk < spare),
            pool.Status.Disks.Select(d => d.ChecksumErrors > 0));
        Assert.Equal(0, pool.Scrub().RepairedBytes);
        pool.Close().Unplugged = [.. Enumerable.Range(disks - spare, spare)];
        AssertHolds(pool.Reopen(), Data);
        Assert.Equal(PoolHealth.Degraded, pool.Status.Health);
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void ReadGivesGoodDataAndRepairsTheBadDisk(int disks, int parity)
    {
        using SimulatedPool pool = Filled(disks, parity);
        SpoilData(pool, disk: 0);
        long writtenBefore = pool.Vdev.WrittenBytes;

        AssertHolds(pool, Data);

        Assert.True(pool.Vdev.ChecksumErrors > 0 && pool.Vdev.WrittenBytes > writtenBefore);
        Assert.Empty(pool.Status.DamagedVolumes);
    }

    [Theory]
    [MemberData(nameof(Layouts))]
    public void DiskThatDiesIsReplacedWhileWritesGoOn(int disks, int parity)
    {
        using SimulatedPool pool = Filled(disks, parity);
        byte[] newer = Pattern.Noise(2, Size.KiB(64));
        pool.Disk.Faults = new() { ReadFailsOdds = 1, WriteFailsOdds = 1, FlushFailsOdds = 1 };

        pool.Volume("v").Write(offset: 0, newer, forceUnitAccess: true);
        Assert.Equal(DiskState.Faulted, pool.Vdev.Record.State);
        pool.Machine.Await(pool.Pool.Devices.ReplaceAsync(pool.Vdev.Record.Guid, pool.AddDisk()));
        pool.AwaitScan();

        Assert.Equal(pool.Machine.Disks.Skip(1).ToHashSet<IDisk>(), pool.Pool.Devices.InUse.ToHashSet());
        Assert.Equal(PoolHealth.Online, pool.Status.Health);
        pool.CutPower().Unplugged = [0, 1];
        AssertHolds(pool.Reopen(), [.. newer, .. Data[newer.Length..]]);
    }

    [Fact]
    public void DiskThatComesBackGetsOnlyWhatItMissedAndIsNotReliedOnUntilThen()
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        ulong[] guids = [.. pool.Status.Disks.Select(disk => disk.Record.Guid)];
        byte[] newer = Pattern.Noise(2, Size.KiB(64));
        pool.Machine.Await(pool.Pool.Devices.OfflineAsync(guids[0]));
        pool.Volume("v").Write(offset: 0, newer);

        Task[] commands = [pool.Pool.Devices.OnlineAsync(guids[0], pool.Disk), pool.Pool.Devices.DetachAsync(guids[1])];

        Assert.All(commands, command => pool.Machine.RunUntil(() => command.IsCompleted));
        Assert.Equal([null, "no valid replicas"], commands.Select(task => task.Exception?.InnerException!.Message));
        Assert.InRange(pool.AwaitScan().RepairedBytes, newer.Length, 2 * newer.Length);
        pool.Machine.Await(pool.Pool.Devices.DetachAsync(guids[1]));
        AssertHolds(pool.CutPower().Reopen(), [.. newer, .. Data[newer.Length..]]);
    }

    [Fact]
    public void WithTooManyDisksGoneOpeningNamesThemAndWritesNothing()
    {
        using SimulatedPool pool = Filled(disks: 4, parity: 1);

        pool.Close().Unplugged = [1, 3];

        Assert.EndsWith("/dev/simulated1 is missing; /dev/simulated3 is missing", pool.Refusal().Message);
    }

    [Fact]
    public void SidesOfAMirrorThatWereUsedApartAreNotJoinedUnasked()
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        foreach (int away in (int[])[0, 1])
        {
            pool.Close().Unplugged = [away];
            pool.Reopen().Volume("v").Write(offset: 0, Pattern.Noise(away, Size.Page));
        }

        pool.Close().Unplugged = [];

        Assert.Contains("have each been in use without the other", pool.Refusal().Message);
    }

    [Fact]
    public void ScrubGoesOnFromItsPlaceAfterAPowerCut()
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        pool.Machine.Tuning.Bounds = pool.Machine.Tuning.Bounds with { ScanPagesPerStepMax = 1 };
        pool.Machine.Await(pool.Pool.Scans.StartScrubAsync());
        pool.Machine.RunUntil(() => pool.Status.Scan.Place is { Stage: > ScanStage.Metadata, Page: > 0 });
        pool.Sync();

        ScanRecord resumed = pool.CutPower().Reopen().Status.Scan;

        Assert.True(resumed is { IsRunning: true, Place.Page: > 0 });
        Assert.InRange(pool.AwaitScan().ExaminedBytes / (double)resumed.TotalBytes, 0.97, 1.03);
    }

    [Fact]
    public void WritesSpreadOverVdevsByFreeSpaceAndReadsOverAMirrorsSides()
    {
        using SimulatedPool pool = SimulatedPool.CreateOn((Disks: 2, Parity: 0));
        pool.CreateVolume("old", Size.MiB(7)).Write(offset: 0, Pattern.Noise(1, Size.MiB(7)));
        pool.Machine.Await(pool.Pool.Devices.AddAsync([new(Parity: 0, [pool.AddDisk()]) { Geometry = pool.Geometry }]));
        long[] before = [.. pool.Status.Vdevs.Select(vdev => vdev.AllocatedBytes)];

        pool.CreateVolume("new", Size.MiB(9)).Write(offset: 0, Pattern.Noise(2, Size.MiB(9)));
        pool.Close().Reopen().Volume("old").Read(offset: 0, Size.MiB(7));

        double[] gains = [.. pool.Status.Vdevs.Zip(before, (vdev, bytes) => (double)vdev.AllocatedBytes - bytes)];
        Assert.InRange(gains[1] / gains[0], 1.3, 2.6);
        Assert.All(pool.Status.Vdevs[0].Disks, side => Assert.InRange(side.ReadBytes, Size.MiB(2), Size.MiB(6)));
    }

    [Fact]
    public void ThickVolumeOnAFullRaidzTakesEveryPageBySmallWritesWithinItsReservation()
    {
        using SimulatedPool pool = SimulatedPool.CreateOn((Disks: 6, Parity: 2)).WithoutCompression();
        SimulatedVolume volume = pool.CreateVolume("v", Data.Length);
        volume.Write(offset: 0, Data);
        pool.Sync();
        DatasetSpace inBlocks = pool.Dataset("v").Space;
        pool.CreateVolume("filler", Size.MiB(64), isSparse: true).FillUntilRefused();

        for (int offset = 0; offset < Data.Length; offset += Size.Page)
            volume.Write(offset, Data[offset..(offset + Size.Page)]);
        pool.Sync();

        Assert.InRange(inBlocks.ReferencedBytes / (double)Data.Length, 1, 1.03);
        Assert.InRange(pool.Dataset("v").Space.ReferencedBytes, 2 * Data.Length, inBlocks.ReservationBytes);
        AssertHolds(pool, Data);
    }

    private static SimulatedPool Filled(int disks, int parity) => SimulatedPool.CreateHolding(Data, disks, parity);

    private static void SpoilData(SimulatedPool pool, int disk)
    {
        Media media = pool.Machine.Disks[disk].Media;
        foreach (long page in media.WrittenPages)
        {
            if (page >= pool.Geometry.LabelPages && page < pool.Geometry.DataEnd)
                media.Alter(page, bytes => bytes[100 + disk] ^= 1);
        }
    }

    private static void AssertHolds(SimulatedPool pool, byte[] expected) =>
        Assert.True(expected.AsSpan().SequenceEqual(pool.Contents("v")));
}
