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
    public void FioVerifiesStraightThroughCrashes()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        var fio = new Job(Sandbox, volume.FioCommand(
            "--rw=randwrite --bs=4k --iodepth=32 --verify=crc32c --verify_backlog=1024 --loops=1000000"));

        for (int round = 1; round <= 3; round++)
        {
            volume.WaitForWrites(300 * round, orUntil: fio.HasEnded);
            server.Kill();
            server.Start();
        }

        volume.WaitForWrites(2048, orUntil: fio.HasEnded);
        fio.AssertRunsUntilStopped();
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
