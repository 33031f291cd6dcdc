namespace Uzvol.Kernel.Tests;

public sealed class DataTests(MachinePool machines) : KernelTest(machines)
{
    // Weighted, because an even choice of sizes would be nearly all large requests.
    private const string MixedWrites = "--rw=randwrite --iodepth=32 --verify=crc32c "
        + "--bssplit=512/25:1536/15:4k/20:4608/10:16k/10:61952/10:256k/6:1m/4";

    [Fact]
    public void FioVerifiesMixedSizesAtDepth32BeforeAndAfterARestart()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 32 * MiB);
        volume.WriteRandom(16 * MiB);

        volume.Fio(MixedWrites);
        server.Restart();
        volume.Fio($"{MixedWrites} --verify_only");

        Assert.Equal(0, volume.Requests("write"));
        Assert.InRange(server.Scrape()["uzvol_volume_bytes_total", "tank/v", "read"], 32 * MiB, long.MaxValue);
    }

    [Theory]
    [InlineData("lz4")]
    [InlineData("zstd")]
    public void FioVerifiesCompressibleDataOfMixedSizesOverCompressedBlocks(string algorithm)
    {
        const string compressible = "--buffer_compress_percentage=70 --buffer_compress_chunk=512 --refill_buffers";
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        server.Run($"set compression={algorithm} tank/v");
        volume.Fio($"--rw=write --bs=1m {compressible}");

        volume.Fio($"{MixedWrites} {compressible}");
        server.Restart();

        volume.Fio($"{MixedWrites} {compressible} --verify_only");
        var metrics = server.Scrape();
        long logicalBytes = metrics["uzvol_volume_logical_referenced_bytes", "tank/v"];
        Assert.InRange(metrics["uzvol_volume_referenced_bytes", "tank/v"], MiB, logicalBytes * 3 / 4);
    }

    [Fact]
    public void NeighbouringSectorsWrittenFromEveryQueueAtOnceAllSurvive()
    {
        var volume = ServePool().CreateVolume("tank/v", 2 * MiB);

        // One job writes the even sectors and the other the odd ones, so every page is contended.
        volume.Fio("--rw=write:512 --bs=512 --iodepth=32 --numjobs=2 --offset_increment=512 --size=1m --io_size=512k "
            + $"--buffer_pattern=0x5a {Volume.JobsOnSeparateCpus}");

        volume.Fio("--rw=read --bs=64k --size=1m --verify=pattern --verify_pattern=0x5a");
    }

    [Theory]
    [InlineData(512)]
    [InlineData(4096)]
    public void PoolOnABlockDeviceServesRequestsOfEverySize(int sectorBytes)
    {
        var server = ServePool(Sandbox.CreateLoopDisk($"--sector-size {sectorBytes}"));
        var volume = server.CreateVolume("tank/v", 8 * MiB);

        volume.Fio($"{MixedWrites} --fsync=32");
        server.Restart();

        volume.Fio($"{MixedWrites} --verify_only");
    }

    [Fact]
    public void ExportedPoolCarriesItsDataToAnotherServer()
    {
        string disk = Sandbox.CreateDiskFile();
        var first = ServePool(disk);
        var volume = first.CreateVolume("tank/v", 4 * MiB);
        var image = volume.WriteRandom(4 * MiB);

        first.Run("pool export tank");
        var second = StartServer();
        second.Run($"pool import -d {disk} tank");

        Assert.False(Machine.Exists(volume.Link));
        new Volume(Sandbox, second, "tank/v").AssertHolds(image);
    }

    [Fact]
    public void BurstsBetweenIdleGapsAreStoredIntact()
    {
        var volume = ServePool(parameters: ["zfs_txg_timeout=1"]).CreateVolume("tank/v", 12 * MiB);

        // Three bursts. Each gap outlasts the server's idle timer.
        volume.Fio("--rw=randwrite --bs=16k --iodepth=32 --thinktime=1500ms --thinktime_blocks=257 --verify=crc32c");
    }

    [Fact]
    public void RequestsWaitOutAStalledDiskAndAreStoredIntact()
    {
        var disk = new FaultyDisk(Sandbox);
        var volume = ServePool(disk.Path, ["zfs_txg_timeout=1"]).CreateVolume("tank/v", 32 * MiB);
        string inFlight = $"{volume.SysFolder}/inflight";
        disk.Stall();
        var fio = new Job(Sandbox, volume.FioCommand($"{MixedWrites} --verify_backlog=64 --fsync=100"));
        Sandbox.Undo(disk.Resume);

        Machine.WaitUntil($"read -r _ writes <{inFlight} && ((writes > 0))");
        // Long enough for the server's idle timer to fire under the waiting requests.
        Machine.Run("sleep 1.5");
        Assert.True(fio.IsRunning);
        disk.Resume();
        for (int stalls = 0; stalls < 5 && fio.IsRunning; stalls++)
        {
            disk.Stall();
            disk.Resume();
        }

        fio.AssertSucceeds();
    }
}
