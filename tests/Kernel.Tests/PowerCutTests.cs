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

    [Fact]
    public void EveryFileFsyncedBeforeTheCutIsWholeAfterImport()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path, ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 128 * MiB);
        var image = new Image(Sandbox, MiB);
        Machine.Run($"mkfs.ext4 -q -b 4096 {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);
        string fsynced = $"{Sandbox.RunFolder}/fsynced";
        string contentOfFile = $"dd if={image.Path} bs=64k skip=$((file * 101)) count=$((1 + file * 7919 % 40000)) "
            + "iflag=skip_bytes,count_bytes status=none";
        Machine.Run($"touch {fsynced}");
        var writer = new Job(Sandbox, "for ((file = 1; ; file++)); do "
            + $"{contentOfFile} of={folder}/$file conv=fsync || exit; echo $file >>{fsynced}; done");
        int Fsynced() => Machine.Lines($"cat {fsynced}").Length;
        void WaitForMoreFiles(int count) =>
            Machine.WaitUntil($"(($(wc -l <{fsynced}) >= {Fsynced() + count})) || {writer.HasEnded}");

        // Some files are in a checkpoint, and the rest only in the journal.
        WaitForMoreFiles(10);
        server.Run("pool sync tank");
        WaitForMoreFiles(20);
        // The writer waits for the stalled disk, so the count takes in the very last fsync before the cut.
        disk.Stall();
        int promised = Fsynced();
        disk.DropWrites();
        WaitForMoreFiles(5);
        writer.AssertRunsUntilStopped();
        int last = Fsynced();
        // Nothing that unmounting writes reaches the disk. The writer's last dd may still have its file open.
        Machine.WaitUntil($"umount {folder}");
        server.Kill();
        Machine.Run($"rm -r {server.RunFolder} {server.StateFolder}/*");
        disk.Heal();
        server.Run($"check {disk.Path}");
        server.Start();
        server.Run($"pool import -d {disk.Path} tank");

        folder = Sandbox.Mount(volume.Link);
        Machine.Run($"for ((file = 1; file <= {promised}; file++)); do {contentOfFile} | cmp - {folder}/$file; done");
        Assert.False(Machine.Exists($"{folder}/{last}"), "the disk should have dropped this file");
        Machine.Run($"umount {folder}; e2fsck -fn {volume.Link}");
    }
}
