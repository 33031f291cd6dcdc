namespace Uzvol.Kernel.Tests;

/// <summary>The server dies, and the machine carries on.</summary>
public sealed class CrashTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void NextServerAdoptsTheDeviceWithEveryAcknowledgedWrite()
    {
        var server = ServePool(parameters: ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        string identity = volume.Attribute("diskseq");
        var image = volume.WriteRandom(4 * MiB);
        Assert.Equal(0, volume.Requests("flush"));

        server.Kill();
        server.Start();

        Assert.Equal(identity, volume.Attribute("diskseq"));
        Assert.Equal(2, UblkNodes().Length);
        volume.AssertHolds(image);
    }

    [Fact]
    public void FioOnAMountedExt4VerifiesStraightThroughTwentyCrashes()
    {
        var random = new Random(Seed: 1);
        string disk = Sandbox.CreateDiskFile();
        var server = ServePool(disk);
        var volume = server.CreateVolume("tank/v", 32 * MiB);
        var identity = (volume.Device, volume.Attribute("diskseq"));
        Machine.Run($"mkfs.ext4 -q -b 4096 -e remount-ro {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);
        var fio = new FioPasses(Sandbox, folder, 8 * MiB);

        for (int crash = 1; crash <= 20; crash++)
        {
            if (crash % 5 == 0)
                volume.WaitForReads(random.Next(1, 400), orUntil: fio.Job.HasEnded);
            else
                volume.WaitForWrites(random.Next(1, 400), orUntil: fio.Job.HasEnded);
            server.Kill();
            server.Start();
            Assert.Equal(identity, (volume.Device, volume.Attribute("diskseq")));
        }

        fio.Finish();
        Machine.Run($"umount {folder}; e2fsck -fn {volume.Link}");
        folder = Sandbox.Mount(volume.Link);
        fio.VerifyLastFile(folder);
        Machine.Run($"umount {folder}");
        server.Stop();
        server.Run($"check {disk}");
        // Nobody is told of an error in the filesystem's own I/O but the kernel's log.
        Assert.DoesNotContain(Sandbox.KernelLog(), line => line.Contains("error", StringComparison.OrdinalIgnoreCase));
    }

    [Fact]
    public void NextServerRemovesADeviceWhosePoolIsGone()
    {
        string disk = Sandbox.CreateDiskFile();
        var server = ServePool(disk);
        var volume = server.CreateVolume("tank/v", MiB);
        server.Kill();
        Assert.Equal(2, UblkNodes().Length);

        Machine.Run($"rm {disk}");
        server.Start();

        Assert.Empty(UblkNodes());
        Assert.False(Machine.Exists(volume.Link));
    }

    [Fact]
    public void DeviceFailsLoudlyIfItsAcknowledgedWritesWereLost()
    {
        var server = ServePool(parameters: ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", MiB);
        string identity = volume.Attribute("diskseq");
        volume.WriteRandom(MiB);
        server.Kill();
        var reader = new Job(Sandbox, $"dd if={volume.Link} of=/dev/null count=1 iflag=direct");
        Machine.WaitUntil($"[[ /proc/{reader.Pid}/fd/0 -ef {volume.Link} ]]");

        Machine.Run($"rm -r {server.RunFolder}");
        server.Start();

        Assert.Equal(1, reader.Wait());
        Assert.NotEqual(identity, volume.Attribute("diskseq"));
    }

    [Fact]
    public void ServerNeverTouchesAnothersDevicesLiveOrOrphaned()
    {
        var (living, dead) = (ServePool(), ServePool());
        Volume[] volumes = [living.CreateVolume("tank/v", MiB), dead.CreateVolume("tank/v", MiB)];
        var images = Array.ConvertAll(volumes, volume => volume.WriteRandom(MiB));
        var identities = Array.ConvertAll(volumes, volume => volume.Attribute("diskseq"));
        dead.Kill();

        var newcomer = ServePool();
        newcomer.CreateVolume("tank/v", MiB);
        newcomer.Kill();
        newcomer.Start();
        newcomer.Stop();
        dead.Start();

        Assert.Equal(4, UblkNodes().Length);
        Assert.Equal(identities, Array.ConvertAll(volumes, volume => volume.Attribute("diskseq")));
        Assert.All(volumes.Zip(images), pair => pair.First.AssertHolds(pair.Second));
    }
}
