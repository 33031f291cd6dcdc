namespace Uzvol.Kernel.Tests;

public sealed class FilesystemTests(MachinePool machines) : KernelTest(machines)
{
    // 300 MiB is the smallest XFS.
    [Theory]
    [InlineData(64 * MiB, "mkfs.ext4 -q", "e2fsck -fn")]
    [InlineData(300 * MiB, "mkfs.xfs -q", "xfs_repair -n")]
    public void FilesystemFilledToTheBrimPassesFsckAfterARestart(long bytes, string mkfs, string fsck)
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", bytes);
        var image = new Image(Sandbox, 4 * MiB);
        Machine.Run($"{mkfs} {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);

        Machine.Run($"split -b 20001 {image.Path} {folder}/part-");
        var filling = Machine.Try($"while cat {image.Path}; do :; done >{folder}/filler");
        Assert.Contains("No space left on device", filling.Errors);
        Machine.Run($"umount {folder}");
        server.Restart();

        Machine.Run($"{fsck} {volume.Link}");
        folder = Sandbox.Mount(volume.Link);
        Machine.Run($"cat {folder}/part-* | cmp - {image.Path}");
        Machine.Run($"cmp -n $(stat -c %s {folder}/filler) {folder}/filler <(while cat {image.Path}; do :; done)");
    }

    [Fact]
    public void FstrimReturnsTheSpaceOfDeletedFilesAndKeepsTheRest()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 64 * MiB, "-s");
        var image = new Image(Sandbox, 8 * MiB);
        Machine.Run($"mkfs.ext4 -q -E lazy_itable_init=0 {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);
        Machine.Run($"cd {folder}; cp {image.Path} kept; cat kept kept kept >gone; sync -f .; rm gone; sync -f .");
        long before = server.AllocatedAfterSync();

        Machine.Run($"fstrim {folder}; umount {folder}");

        Assert.InRange(before - server.AllocatedAfterSync(), 23 * MiB, 25 * MiB);
        Machine.Run($"cmp {Sandbox.Mount(volume.Link)}/kept {image.Path}");
    }
}
