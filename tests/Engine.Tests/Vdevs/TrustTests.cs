using Uzvol.Engine.Labels;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Vdevs;

/// <summary>Which disks a pool relies on, and which it lets go.</summary>
public sealed class TrustTests
{
    private static readonly byte[] Older = Pattern.Noise(1, Size.KiB(16));
    private static readonly byte[] Newer = Pattern.Noise(2, Size.KiB(16));

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void SourceOfAResilverWithErrorsStaysUntilAScrubHasNone(bool replaces)
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        ulong source = pool.Vdev.Record.Guid;
        pool.Disk.Faults = new() { UnreadablePages = pool.Find(Older[..64]).ToHashSet() };
        PoolDevices devices = pool.Pool.Devices;
        pool.Machine.Await(
            replaces ? devices.ReplaceAsync(source, pool.AddDisk()) : devices.AttachAsync(source, pool.AddDisk()));
        Assert.Equal((1, 1), (pool.AwaitScan().Errors, pool.Scrub().Errors));
        devices = pool.CutPower().Reopen().Pool.Devices;

        Assert.All(
            [devices.DetachAsync(source), devices.OfflineAsync(source)],
            command => Assert.Contains(
                "may have the last copy", Assert.Throws<PoolException>(() => pool.Machine.Await(command)).Message));

        pool.Disk.Faults = DiskFaults.None;
        Assert.Equal(0, pool.Scrub().Errors);
        if (!replaces)
            pool.Machine.Await(devices.DetachAsync(source));
        Assert.NotEqual(source, Assert.Single(pool.Status.Disks).Record.Guid);
        Assert.Equal(Older, pool.Volume("v").Read(offset: 0, Older.Length));
    }

    [Theory]
    [InlineData(2, 0, true)]
    [InlineData(3, 1, true)]
    [InlineData(2, 0, false)]
    public void DiskIsFaultedIfNothingCanBeReadButNotForBadSectors(int disks, int parity, bool isDead)
    {
        using SimulatedPool pool = Filled(disks, parity);
        HashSet<long> allButTheLastSlot = [.. pool.Media.WrittenPages];
        allButTheLastSlot.Remove(LabelStore.Slot(3, pool.Media.Pages));
        pool.Disk.Faults = isDead ? new() { ReadFailsOdds = 1 } : new() { UnreadablePages = allButTheLastSlot };

        Assert.Equal(0, pool.Scrub().Errors);

        Assert.True(pool.Vdev.ReadErrors > 0);
        Assert.Equal(isDead ? DiskState.Faulted : DiskState.Online, pool.Vdev.Record.State);
        Assert.Equal(!isDead, pool.Pool.Devices.InUse.Contains(pool.Disk));
        Assert.Equal(Older, pool.Volume("v").Read(offset: 0, Older.Length));
    }

    [Fact]
    public void LastSideIsKeptWhenNothingCanBeReadFromEither()
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        foreach (SimulatedDisk disk in pool.Machine.Disks)
            disk.Faults = new() { ReadFailsOdds = 1 };

        Assert.NotEqual(0, pool.Scrub().Errors);
        foreach (SimulatedDisk disk in pool.Machine.Disks)
            disk.Mend();

        Assert.Single(pool.Status.Disks, disk => disk.Record.IsTrusted);
        Assert.Equal(Older, pool.Volume("v").Read(offset: 0, Older.Length));
    }

    [Theory]
    [InlineData("before the close")]
    [InlineData("before the export")]
    [InlineData("slowly")]
    public void CopyOfADiskIsGivenWhatItMissed(string made)
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        Dictionary<long, byte[]> copy = pool.Media.WrittenPages.ToDictionary(page => page, pool.Media.Read);
        pool.Volume("v").Write(offset: 0, Newer);
        if (made == "slowly")
            pool.Sync();
        pool.Close(made == "before the export" ? PoolState.Exported : PoolState.Active);
        long end = made == "slowly" ? pool.Geometry.DataEnd : pool.Media.Pages;
        foreach (long page in pool.Media.WrittenPages.FindAll(page => page < end))
            pool.Media.Alter(page, bytes => copy.GetValueOrDefault(page, new byte[Size.Page]).CopyTo(bytes, 0));

        ScanRecord scan = pool.Reopen(new() { KnownTxg = made == "before the close" ? pool.Pool.Txg : default })
            .AwaitScan();

        Assert.Equal(ScanKind.Resilver, scan.Kind);
        pool.Close().Unplugged = [1];
        Assert.Equal(Newer, pool.Reopen().Volume("v").Read(offset: 0, Newer.Length));
    }

    [Fact]
    public void DiskThatFailsWithTheNewestRootOnItIsOlderThanTheTxgLastAnnounced()
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        Txg before = pool.Pool.Txg, announced = before;
        pool.Pool.Devices.Changed += () => announced = pool.Pool.Txg;
        Task checkpoint = pool.Pool.SyncAsync();
        pool.Machine.RunUntil(() => RootRecord.Decode(pool.Media.Read(0))!.Txg > before);
        pool.Disk.Faults = new() { WriteFailsOdds = 1 };
        pool.Machine.Await(checkpoint);
        pool.Volume("v").Write(offset: 0, Newer, forceUnitAccess: true);
        pool.Pause();
        pool.CutPower(Survivors.All).Unplugged = [1];
        pool.Disk.Mend();

        Assert.StartsWith("it would go back to older data", pool.Refusal(new() { KnownTxg = announced }).Message);
    }

    [Fact]
    public void NeededDiskThatIsOneRootBehindTheKnownTxgIsRefusedWithTheWayOut()
    {
        using SimulatedPool pool = Filled(disks: 3, parity: 1);
        pool.Sync();
        var labels = Enumerable.Range(0, 4).Select(slot => LabelStore.Slot(slot, pool.Media.Pages))
            .ToDictionary(page => page, pool.Media.Read);
        pool.Close().Unplugged = [1];
        foreach ((long page, byte[] older) in labels)
            pool.Media.Alter(page, bytes => older.CopyTo(bytes, 0));

        Assert.Contains("'pool export' and then", pool.Refusal(new() { KnownTxg = pool.Pool.Txg }).Message);
        Assert.Equal(Older, pool.Reopen().Volume("v").Read(offset: 0, Older.Length));
    }

    [Fact]
    public void TimeOfTheLastFinishedScrubOutlastsLaterScans()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        DateTimeOffset end = pool.Scrub().End;
        pool.Machine.RunFor(TimeSpan.FromSeconds(3));

        _ = pool.Pool.Scans.StartScrubAsync();
        pool.Machine.Await(pool.Pool.Scans.CancelScrubAsync());
        pool.Machine.Await(pool.Pool.Devices.AttachAsync(pool.Vdev.Record.Guid, pool.AddDisk()));
        pool.AwaitScan();

        ScanRecord scan = pool.CutPower().Reopen().Status.Scan;
        Assert.True(scan.Kind == ScanKind.Resilver && scan.End > end);
        Assert.Equal(end.ToUnixTimeSeconds(), scan.LastScrubEnd.ToUnixTimeSeconds());
    }

    [Fact]
    public void AddedVdevIsDescribedAsSoonAsThePoolUsesIt()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        SimulatedDisk added = pool.AddDisk();

        _ = pool.Pool.Devices.AddAsync([new(Parity: 0, [added]) { Geometry = pool.Geometry }]);
        pool.Machine.RunUntil(() => pool.Pool.Devices.InUse.Contains(added));

        Assert.Equal([pool.Disk.Path, added.Path], pool.Status.Disks.Select(disk => disk.Path));
    }

    private static SimulatedPool Filled(int disks, int parity) => SimulatedPool.CreateHolding(Older, disks, parity);
}
