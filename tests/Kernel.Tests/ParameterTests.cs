namespace Uzvol.Kernel.Tests;

public sealed class ParameterTests(MachinePool machines) : KernelTest(machines)
{
    [Theory]
    [InlineData("zvol_inhibit_dev", 1)]
    [InlineData("zvol_volmode", 3)]
    public void VolumeGetsNoDeviceUntilTheParameterIsZero(string name, int value)
    {
        var server = ServePool(parameters: [$"{name}={value}"]);

        server.CreateVolume("tank/hidden", 8 * MiB);
        server.Run($"param set {name}=0");
        var shown = server.CreateVolume("tank/shown", 8 * MiB);

        Assert.Equal($"-\n{shown.Device}", server.Run("get -Ho value device tank/hidden tank/shown"));
        Assert.Equal("shown", Machine.Run($"ls {server.LinkFolder}/tank"));
    }

    [Fact]
    public void VolumeModeTwoLeavesThePartitionTableUnread()
    {
        var disk = Sandbox.CreateDiskFile();
        var server = ServePool(disk);
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        Machine.Run($"parted --script {volume.Device} mklabel msdos mkpart primary 1MiB 4MiB");

        Assert.Equal("0", PartitionsAfterImport(mode: 2));
        Assert.Equal("1", PartitionsAfterImport(mode: 1));

        string PartitionsAfterImport(int mode)
        {
            server.Run("pool export tank");
            server.Run($"param set zvol_volmode={mode}");
            server.Run($"pool import -d {disk} tank");
            return Machine.Run($"find {volume.SysFolder}/ -maxdepth 2 -name partition | wc -l");
        }
    }

    [Fact]
    public void LimitsThatAreSetLiveApplyToTheNextDevice()
    {
        string[] files = ["mq/0/nr_tags", "queue/max_hw_sectors_kb", "queue/discard_max_bytes"];
        var server = ServePool();
        var before = server.CreateVolume("tank/before", 8 * MiB);

        server.Run("param set zvol_blk_mq_queue_depth=8 zvol_max_request_bytes=64K zvol_max_discard_blocks=2");
        var after = server.CreateVolume("tank/after", 8 * MiB);

        Assert.Equal(["128", "1024", $"{256 * MiB}"], before.Attributes(files).Values);
        Assert.Equal(["8", "64", $"{32 * KiB}"], after.Attributes(files).Values);
    }

    [Fact]
    public void LinksAreMadeOnlyInTheLinkFolder()
    {
        var elsewhere = $"{Sandbox.Folder}/elsewhere";
        var server = ServePool(parameters: [$"zvol_link_dir={elsewhere}"]);

        var volume = server.CreateVolume("tank/v", 8 * MiB);

        Assert.Equal(server.Run("get -Ho value device tank/v"), Machine.Run($"readlink -e {elsewhere}/tank/v"));
        Assert.Equal(1, Machine.Try($"test -L {volume.Link}").Status);
    }
}
