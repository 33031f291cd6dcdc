namespace Uzvol.Kernel.Tests;

/// <summary>In the guest, which always has two CPUs and so two queues.</summary>
public sealed class PowerCutTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void FlushOnOneQueueCoversWritesAndZeroingOnAnother()
    {
        var disk = new FaultyDisk(Sandbox);
        // No checkpoint may do the flush's work for it.
        var server = ServePool(disk.Path, ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        Assert.NotEqual(volume.Attribute("mq/0/cpu_list"), volume.Attribute("mq/1/cpu_list"));
        var image = new Image(Sandbox, 2 * MiB);

        Machine.Run($"taskset -c 0 {volume.WriteCommand(image, offset: 4 * MiB)}");
        Machine.Run($"taskset -c 0 blkdiscard -fz -o {5 * MiB} -l {64 * KiB} {volume.Link}");
        Machine.Run($"taskset -c 1 sync {volume.Link}");

        // The cut takes the disk, the server and its shared memory.
        disk.DropWrites();
        volume.WriteRandom(MiB, offset: 8 * MiB);
        server.Kill();
        Machine.Run($"rm -r {server.RunFolder}");
        disk.Heal();
        server.Start();

        image.Zero(offset: MiB, bytes: 64 * KiB);
        volume.AssertHolds(image, offset: 4 * MiB);
        volume.AssertZeros(offset: 8 * MiB, bytes: MiB);
    }
}
