namespace Uzvol.Kernel.Tests;

/// <summary>Writes go one at a time here, so that no two can share a flush.</summary>
public sealed class FlushTests(MachinePool machines) : KernelTest(machines)
{
    private const int Writes = 200;

    // An asynchronous O_DSYNC write carries FUA and nothing more. Every O_DIRECT write carries REQ_SYNC.
    private const string Fua = "--sync=dsync";
    private const string FlushAfterEach = "--fsync=1 --end_fsync=1";
    private const string Plain = "";

    [Theory]
    [InlineData("standard", Fua)]
    [InlineData("standard", FlushAfterEach)]
    [InlineData("always", Plain)]
    public void EachDurableWriteFlushesThePoolsDisk(string sync, string writeKind) =>
        Assert.InRange(DiskFlushesFrom(sync, writeKind), Writes, long.MaxValue);

    // A checkpoint may fall within the run, and flushes for its own sake.
    [Theory]
    [InlineData("standard", Plain)]
    [InlineData("disabled", $"{Fua} {FlushAfterEach}")]
    public void OtherWritesForceNoFlush(string sync, string writeKind) =>
        Assert.InRange(DiskFlushesFrom(sync, writeKind), 0, Writes / 10);

    private long DiskFlushesFrom(string sync, string writeKind)
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        server.Run($"set sync={sync} tank/v");
        long before = server.Scrape()["uzvol_vdev_flushes_total", "tank"];

        volume.Fio($"--rw=write --bs=4k --size={Writes * 4 * KiB} {writeKind}");

        var after = server.Scrape();
        Assert.Equal(Writes, after["uzvol_volume_requests_total", "tank/v", "write"]);
        Assert.Equal(writeKind.Contains(FlushAfterEach), after["uzvol_volume_requests_total", "tank/v", "flush"] > 0);
        return after["uzvol_vdev_flushes_total", "tank"] - before;
    }
}
