using Uzvol.Engine.Labels;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Vdevs;

public sealed class InterruptionTests
{
    private static readonly byte[] Older = Pattern.Noise(1, Size.KiB(16));
    private static readonly byte[] Newer = Pattern.Noise(2, Size.KiB(16));

    [Theory]
    [InlineData(2, 0)]
    [InlineData(5, 1)]
    public void RootThatOnlyAMissingDiskHasIsNotTakenOnceItsSpaceHasBeenReused(int disks, int parity)
    {
        for (int writes = 1, started = int.MaxValue; writes <= started; writes++)
        {
            using SimulatedPool pool = Filled(disks, parity);
            CutPowerWithTheLastRootOnlyOnTheFirstDisk(pool);
            SimulatedDisk watched = pool.Machine.Disks[1];
            long before = watched.WritesStarted;

            Task<Pool> opening = pool.Machine.Engine.OpenPoolAsync([.. pool.Machine.Disks.Skip(1)], new());
            pool.Machine.RunUntil(() => opening.IsCompleted || watched.WritesStarted >= before + writes);
            started = (int)(watched.WritesStarted - before) + (opening.IsCompleted ? 0 : 1);
            pool.CutPower(Survivors.All).Reopen();

            Assert.Equal(Older, pool.Volume("v").Read(offset: 0, Older.Length));
            Assert.Equal(0, pool.Scrub().Errors);
            Assert.All(pool.Status.Disks, disk => Assert.Equal(0, disk.ChecksumErrors));
        }
    }

    [Fact]
    public void DiskWhoseAttachmentWasCutShortDoesNotUndoLaterWrites()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        SimulatedDisk joining = pool.AddDisk();
        (pool.Disk.DelayMaxMicroseconds, joining.DelayMaxMicroseconds) = (50_000, 1);
        _ = pool.Pool.Devices.AttachAsync(pool.Vdev.Record.Guid, joining);
        pool.Machine.RunUntil(() => RootRecord.Decode(joining.Media.Read(0)) is { IsTentative: false });
        pool.Disk.Faults = new() { DropsWrites = true };
        pool.CutPower(Survivors.All).Unplugged = [1];
        pool.Disk.Faults = DiskFaults.None;

        pool.Reopen().Volume("v").Write(offset: 0, Newer, forceUnitAccess: true);
        pool.CutPower().Unplugged = [];

        Assert.Equal(Newer, pool.Reopen().Volume("v").Read(offset: 0, Newer.Length));
    }

    [Fact]
    public void DiskThatARootHasNamedIsFoundAfterAPowerCutAndCaughtUp()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        _ = pool.Pool.Devices.AttachAsync(pool.Vdev.Record.Guid, pool.AddDisk());
        pool.Machine.RunUntil(() => RootRecord.Decode(pool.Media.Read(0))!.Disks.Count() == 2);

        pool.CutPower(Survivors.All).Reopen().AwaitScan();

        Assert.Equal([true, true], pool.Status.Disks.Select(disk => disk.Record.IsTrusted));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void SideThatWasUsedApartAndGivenUpDoesNotOverwriteTheOther(bool isDetached)
    {
        using SimulatedPool pool = Filled(disks: 2, parity: 0);
        ulong givenUp = pool.Status.Disks.Last().Record.Guid;
        pool.Close().Unplugged = [0];
        pool.Reopen();
        for (int checkpoint = 0; checkpoint < 10; checkpoint++)
            pool.Sync();
        pool.Close().Unplugged = [1];
        pool.Reopen().Volume("v").Write(offset: 0, Newer, forceUnitAccess: true);

        SimulatedDisk other = pool.Machine.Disks[1];
        _ = isDetached ? pool.Pool.Devices.DetachAsync(givenUp) : pool.Pool.Devices.OnlineAsync(givenUp, other);
        pool.Machine.RunUntil(() => RootRecord.Decode(pool.Media.Read(0))!.Disks.All(disk => disk.IsOnline));
        pool.CutPower(Survivors.All).Unplugged = [];

        Assert.Contains("have each been in use without the other", pool.Refusal().Message);
        pool.Unplugged = [1];
        Assert.Equal(Newer, pool.Reopen().Volume("v").Read(offset: 0, Newer.Length));
    }

    [Fact]
    public void ReplacedDiskStaysUntilAScanOfEverythingHasNoErrors()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        pool.Disk.Faults = new() { UnreadablePages = pool.Find(Older[..64]).ToHashSet() };
        pool.Machine.Await(pool.Pool.Devices.ReplaceAsync(pool.Vdev.Record.Guid, pool.AddDisk()));
        Assert.Equal(1, pool.AwaitScan().Errors);
        pool.Disk.Faults = DiskFaults.None;

        _ = pool.Pool.Scans.StartScrubAsync();
        pool.Machine.Await(pool.Pool.Scans.CancelScrubAsync());
        Assert.Equal(2, pool.Close().Reopen().Status.Disks.Count());
        ulong replacement = pool.Status.Disks.Last().Record.Guid;
        pool.Machine.Await(pool.Pool.Devices.OfflineAsync(replacement));
        pool.Machine.Await(pool.Pool.Devices.OnlineAsync(replacement, pool.Machine.Disks[1]));
        Assert.Equal(0, pool.AwaitScan().Errors);
        Assert.Equal(2, pool.Status.Disks.Count());
        pool.Scrub();

        Assert.Equal(replacement, Assert.Single(pool.Status.Disks).Record.Guid);
        Assert.Equal(Older, pool.Volume("v").Read(offset: 0, Older.Length));
    }

    [Fact]
    public void ScrubMendsACopyOfTheCatalogFromTheOther()
    {
        using SimulatedPool pool = Filled(disks: 1, parity: 0);
        long page = RootRecord.Decode(pool.Media.Read(0))!.Catalog.Top.First.PageIndex;
        byte[] intact = pool.Media.Read(page);
        pool.Spoil(page);

        Assert.Equal(0, pool.Scrub().Errors);
        Assert.Equal(intact, pool.Media.Read(page));
    }

    private static SimulatedPool Filled(int disks, int parity) => SimulatedPool.CreateHolding(Older, disks, parity);

    private static void CutPowerWithTheLastRootOnlyOnTheFirstDisk(SimulatedPool pool)
    {
        List<(Media Media, long Page, byte[] Content)> labels =
        [
            .. from disk in pool.Machine.Disks.Skip(1)
               from slot in Enumerable.Range(0, 4)
               let page = LabelStore.Slot(slot, disk.Media.Pages)
               select (disk.Media, page, disk.Media.Read(page)),
        ];
        pool.Volume("v").Write(Older.Length, Newer, forceUnitAccess: true);
        pool.Volume("v").Write(2 * Older.Length, Newer);
        pool.Snapshot("v@last");
        pool.CutPower();
        foreach ((Media media, long page, byte[] content) in labels)
            media.Alter(page, bytes => content.CopyTo(bytes, 0));
    }
}
