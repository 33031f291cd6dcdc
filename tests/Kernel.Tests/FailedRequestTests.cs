namespace Uzvol.Kernel.Tests;

/// <summary>A request that fails is answered with an errno. One left hanging would run into the time limit.</summary>
public sealed class FailedRequestTests(MachinePool machines) : KernelTest(machines)
{
    private const string IoError = "Input/output error";

    [Fact]
    public void ReadFromAFailingDiskIsAnIoErrorUntilTheDiskRecovers()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path);
        var volume = server.CreateVolume("tank/v", MiB);
        var image = volume.WriteRandom(MiB);
        // Nothing is left in memory to read from, or to write out.
        server.Restart();

        disk.FailEverything();
        var read = Machine.Try(volume.ReadCommand(offset: 512 * KiB, bytes: 64 * KiB));
        disk.Heal();

        Assert.Equal((1, ""), (read.Status, read.Output));
        Assert.Contains(IoError, read.Errors);
        Assert.InRange(server.Scrape()["uzvol_volume_errors_total", "tank/v", "read"], 1, long.MaxValue);
        volume.AssertHolds(image);
    }

    [Fact]
    public void DamagedDataIsAnIoErrorThatStatusNamesAndItsNeighboursStillRead()
    {
        const string marker = "this page will be damaged";
        string disk = Sandbox.CreateDiskFile(64 * MiB);
        var server = ServePool(disk);
        var volume = server.CreateVolume("tank/v", MiB);
        server.CreateVolume("tank/sound", MiB);
        var image = volume.WriteRandom(512 * KiB);
        Machine.Run($"echo {marker} | dd of={volume.Link} bs=4k seek=128 conv=sync oflag=direct status=none");
        server.Stop();
        string offset = Machine.Run($"grep -aboF -m 1 '{marker}' {disk} | cut -d: -f1");
        Machine.Run($"printf T | dd of={disk} bs=1 seek={offset} conv=notrunc,fsync status=none");
        server.Start();

        var read = Machine.Try(volume.ReadCommand(offset: 512 * KiB, bytes: 4 * KiB));

        Assert.Equal((1, ""), (read.Status, read.Output));
        Assert.Contains(IoError, read.Errors);
        Assert.InRange(server.Scrape()["uzvol_vdev_errors_total", "tank", "checksum"], 1, long.MaxValue);
        Assert.EndsWith("Permanent errors in these volumes:\n\n        tank/v", server.Run("pool status -v tank"));
        volume.AssertHolds(image);
    }

    [Fact]
    public void FailedFlushStaysFailedAndEarlierDataSurvives()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path, ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 4 * MiB);
        var flushed = volume.WriteRandom(MiB);
        volume.FlushAndSettle();
        volume.WriteRandom(MiB, offset: MiB);

        disk.FailWrites();
        var flush = Machine.Try($"sync {volume.Link}");
        var write = Machine.Try(volume.WriteCommand(flushed, offset: 2 * MiB));
        disk.Heal();
        var secondFlush = Machine.Try($"sync {volume.Link}");
        server.Kill();
        server.Start();

        Assert.All([flush, write, secondFlush], result => Assert.Contains(IoError, result.Errors));
        volume.AssertHolds(flushed);
    }

    [Fact]
    public void FullPoolRefusesASparseVolumesWritesButNotAThickOnesAndDiscardMakesRoom()
    {
        var server = ServePool(Sandbox.CreateDiskFile(128 * MiB));
        var thick = server.CreateVolume("tank/thick", 8 * MiB);
        var sparse = server.CreateVolume("tank/sparse", 256 * MiB, "-s");
        var image = new Image(Sandbox, 8 * MiB);

        var filling = Machine.Try($"while cat {image.Path}; do :; done | "
            + $"dd of={sparse.Link} bs=1M count=128 iflag=fullblock oflag=direct status=none");

        Assert.Contains("No space left on device", filling.Errors);
        Machine.Run($"{thick.WriteCommand(image)}; {thick.WriteCommand(image)}");
        thick.AssertHolds(image);
        sparse.AssertHolds(image);
        sparse.Discard(offset: 0, bytes: 256 * MiB);
        Machine.Run(sparse.WriteCommand(image, offset: 200 * MiB));
        sparse.AssertHolds(image, offset: 200 * MiB);
    }
}
