using System.Globalization;

namespace Uzvol.Kernel.Tests;

public sealed class DiscardTests(MachinePool machines) : KernelTest(machines)
{
    // With 128K blocks this asks for 2 GiB, one more than a request's signed result can hold.
    private const string LargestBlocks = "-s -b 128K";

    [Fact]
    public void BlkdiscardReturnsSpaceAndTheBlocksReadAsZeros()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 16 * MiB, "-s");
        var image = volume.WriteRandom(16 * MiB);
        long before = server.AllocatedAfterSync();

        volume.Discard(offset: 2 * MiB, bytes: 12 * MiB);

        image.Zero(offset: 2 * MiB, bytes: 12 * MiB);
        volume.AssertHolds(image);
        Assert.InRange(before - server.AllocatedAfterSync(), 11 * MiB, 13 * MiB);
        server.Restart();
        volume.AssertHolds(image);
    }

    [Fact]
    public void DiscardWithUnalignedEdgesClearsExactlyItsRange()
    {
        var volume = ServePool().CreateVolume("tank/v", MiB);
        var image = volume.WriteRandom(MiB);

        volume.Discard(offset: (16 * KiB) - 512, bytes: (64 * KiB) + 1024);

        image.Zero(offset: (16 * KiB) - 512, bytes: (64 * KiB) + 1024);
        volume.AssertHolds(image);
    }

    [Fact]
    public void WriteZeroesClearsExactlyItsRangeWhateverTheEdges()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", MiB);
        var image = volume.WriteRandom(MiB);
        (long Offset, long Bytes)[] ranges =
        [
            (512, 512), ((8 * KiB) - 512, 1024), (20 * KiB, 4 * KiB), ((64 * KiB) + 1536, 200 * KiB), (MiB - 512, 512),
        ];

        foreach (var (offset, bytes) in ranges)
        {
            volume.WriteZeroes(offset, bytes);
            image.Zero(offset, bytes);
        }

        // The kernel falls back on ordinary writes if the device refuses, so check that it did not.
        Assert.Equal(ranges.Length, volume.Requests("write_zeroes"));
        Assert.Equal(MiB, server.Scrape()["uzvol_volume_bytes_total", "tank/v", "write"]);
        volume.AssertHolds(image);
        server.Restart();
        volume.AssertHolds(image);
    }

    [Theory]
    [InlineData("blkdiscard -f")]
    [InlineData("blkdiscard -fz")]
    [InlineData("mkfs.ext4 -q -T largefile4 -O ^has_journal,sparse_super2 -E num_backup_sb=0")]
    public void ClearingALargeSparseVolumeReachesPast2And4GiB(string command)
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 9 * GiB, LargestBlocks);
        long[] offsets = [(2 * GiB) - MiB, (4 * GiB) - MiB, (9 * GiB) - MiB];
        foreach (long offset in offsets)
            volume.WriteRandom(MiB, offset);

        Machine.Run($"{command} {volume.Link}");

        foreach (long offset in offsets)
            volume.AssertZeros(offset, MiB);
        Assert.InRange(server.AllocatedAfterSync(), 0, 64 * MiB);
    }

    [Fact]
    public void DiscardingAnEmpty100TiBVolumeCostsByTheRequestNotByTheByte()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 100 * TiB, LargestBlocks);
        long requestBytes = long.Parse(volume.Attribute("queue/discard_max_bytes"), CultureInfo.InvariantCulture);
        long allocatedBefore = server.AllocatedAfterSync();
        long writtenBefore = server.Scrape()["uzvol_vdev_written_bytes_total", "tank"];

        // Work for each of the 800 million blocks would not end within the command's time limit.
        volume.Discard(offset: 0, bytes: 100 * TiB);

        Assert.InRange(server.AllocatedAfterSync(), 0, allocatedBefore + MiB);
        var metrics = server.Scrape();
        long requests = metrics["uzvol_volume_requests_total", "tank/v", "discard"];
        Assert.Equal(100 * TiB, metrics["uzvol_volume_bytes_total", "tank/v", "discard"]);
        // The kernel cuts some requests a block short.
        Assert.InRange(requests, 1, (100 * TiB / (requestBytes - (128 * KiB))) + 1);
        Assert.InRange(metrics["uzvol_vdev_written_bytes_total", "tank"] - writtenBefore, 0, MiB + (requests * 256));
    }
}
