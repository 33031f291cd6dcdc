namespace Uzvol.Kernel.Tests;

public sealed class QueueLimitTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void DefaultVolumeReportsEveryLimit()
    {
        var volume = ServePool().CreateVolume("tank/v", 64 * MiB);

        AssertAttributes(volume, new()
        {
            ["size"] = 64 * MiB / 512,
            ["ro"] = 0,
            ["queue/logical_block_size"] = 512,
            ["queue/physical_block_size"] = 16 * KiB,
            ["queue/minimum_io_size"] = 16 * KiB,
            ["queue/optimal_io_size"] = 16 * KiB,
            ["queue/discard_granularity"] = 16 * KiB,
            ["queue/discard_max_bytes"] = 256 * MiB,
            ["queue/write_zeroes_max_bytes"] = 256 * MiB,
            ["queue/max_hw_sectors_kb"] = 1024,
            ["queue/max_segments"] = ushort.MaxValue,
            ["queue/max_segment_size"] = uint.MaxValue,
            ["queue/rotational"] = 0,
            ["queue/write_cache"] = "write back",
            ["queue/fua"] = 1,
            ["mq/0/nr_tags"] = 128,
        });
        Assert.Equal(Machine.Run("nproc"), QueueCount(volume));
    }

    [Fact]
    public void LimitsFollowEveryVolumeBlockSize()
    {
        var server = ServePool();

        for (long blockBytes = 512; blockBytes <= 128 * KiB; blockBytes *= 2)
        {
            AssertAttributes(server.CreateVolume($"tank/v{blockBytes}", 8 * MiB, $"-b {blockBytes}"), new()
            {
                ["queue/logical_block_size"] = 512,
                ["queue/physical_block_size"] = blockBytes,
                ["queue/minimum_io_size"] = blockBytes,
                ["queue/optimal_io_size"] = blockBytes,
                ["queue/discard_granularity"] = blockBytes,
                ["queue/discard_max_bytes"] = 16384 * blockBytes,
            });
        }
    }

    [Fact]
    public void SectorSizeSetsTheLogicalBlockAndSurvivesARestart()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 64 * MiB, "-o sectorsize=4096");
        var limits = new Dictionary<string, object>
        {
            ["size"] = 64 * MiB / 512,
            ["queue/logical_block_size"] = 4096,
            ["queue/physical_block_size"] = 16 * KiB,
        };
        AssertAttributes(volume, limits);
        var image = volume.WriteRandom(MiB, offset: 4096);

        server.Restart();

        AssertAttributes(volume, limits);
        volume.AssertHolds(image, offset: 4096);
    }

    [Fact]
    public void ParametersSetQueuesDepthAndLargestRequests()
    {
        var server = ServePool(parameters:
        [
            "zvol_blk_mq_threads=1", "zvol_blk_mq_queue_depth=16",
            "zvol_max_request_bytes=4M", "zvol_max_discard_blocks=100",
        ]);

        var volume = server.CreateVolume("tank/v", 64 * MiB);

        Assert.Equal("1", QueueCount(volume));
        AssertAttributes(volume, new()
        {
            ["mq/0/nr_tags"] = 16,
            ["queue/max_hw_sectors_kb"] = 4096,
            ["queue/discard_max_bytes"] = 100 * 16 * KiB,
        });
    }

    [Fact]
    public void PartedCallsAWholeDiskPartitionAligned()
    {
        // On any disk so small that 1% is under 1 MiB, parted takes 0% literally.
        var volume = ServePool().CreateVolume("tank/v", 10 * GiB, "-s");

        var parted = Machine.Try(
            $"parted --script {volume.Device} mklabel gpt mkpart data 0% 100% align-check optimal 1");

        Assert.Equal(0, parted.Status);
        Assert.DoesNotContain("not properly aligned", parted.Output + parted.Errors);
        Assert.Equal("1 aligned", Machine.Run($"parted {volume.Device} align-check optimal 1"));
        Assert.Equal("0", volume.Attribute($"{Path.GetFileName(volume.Device)}p1/alignment_offset"));
    }

    private static void AssertAttributes(Volume volume, Dictionary<string, object> expected) =>
        Assert.Equal(
            expected.Select(pair => $"{pair.Key}={pair.Value}"),
            volume.Attributes(expected.Keys).Select(pair => $"{pair.Key}={pair.Value}"));

    private string QueueCount(Volume volume) => Machine.Run($"ls {volume.SysFolder}/mq | wc -l");
}
