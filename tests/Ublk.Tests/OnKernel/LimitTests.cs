using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

[Collection(nameof(Kernel))]
public sealed class LimitTests(Kernel kernel)
{
    [Fact]
    public void EveryLimitShowsInSysfs() => kernel.Run(static bench =>
    {
        foreach ((int logical, int physical) in new[] { (512, 512), (512, 16384), (4096, 131072) })
        {
            using UblkDevice device = bench.Create(Target.Null, bench.Options with
            {
                SizeBytes = 100L << 40,
                LogicalBlockBytes = logical,
                PhysicalBlockBytes = physical,
                QueueCount = 1,
                QueueDepth = 48,
                RequestBytesMax = MiB / 2,
                DiscardBytesMax = 64 * MiB,
            });
            (string Name, object Value)[] limits =
            [
                ("size", (100L << 40) / 512), ("ro", 0), ("mq/0/nr_tags", 48),
                ("queue/logical_block_size", logical), ("queue/physical_block_size", physical),
                ("queue/minimum_io_size", physical), ("queue/optimal_io_size", physical),
                ("queue/discard_granularity", physical), ("queue/rotational", 0),
                ("queue/write_cache", "write back"), ("queue/fua", 1), ("queue/max_hw_sectors_kb", 512),
                ("queue/max_segments", ushort.MaxValue), ("queue/max_segment_size", uint.MaxValue),
                ("queue/discard_max_bytes", 64 * MiB), ("queue/write_zeroes_max_bytes", 64 * MiB),
            ];

            Assert.All(limits, limit => Assert.Equal($"{limit.Value}", Sysfs(device, limit.Name)));
            Assert.Single(Directory.GetDirectories($"/sys/block/ublkb{device.Id}/mq"));
        }
    });

    [Fact]
    public void QueuesAreCutToWhatTheKernelGrants() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.Null, bench.Options with { QueueCount = 4096, QueueDepth = 2000 });

        Assert.InRange(device.QueueCount, 1, 4095);
        Assert.Equal(2000, device.QueueDepth);
        Assert.Equal(device.QueueCount, Directory.GetDirectories($"/sys/block/ublkb{device.Id}/mq").Length);
        Assert.Equal("0000000 00", Run($"dd if={device.Path} count=1 iflag=direct status=none | od -tx1 -w1")[..10]);
    });

    [Fact]
    public void ReadOnlyDeviceGivesItsTargetNoChange() => kernel.Run(static bench =>
    {
        var target = new HoldingTarget();
        UblkDevice device = bench.Create(target, bench.Options with { IsReadOnly = true });

        Assert.Equal("1", Sysfs(device, "ro"));
        Run($"cmp -n 4096 {device.Path} /dev/zero");
        RunFailing($"dd if=/dev/zero of={device.Path} count=1 oflag=direct");
        RunFailing($"blkdiscard -f {device.Path}");
        Assert.Empty(target.Held);
    });

    [Fact]
    public void DeviceIsResizedOrSaysThatTheKernelCannot() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.Null);

        Assert.Throws<ArgumentException>(() => device.Resize(100));
        var refusal = (UblkException?)Record.Exception(() => device.Resize(32 * MiB));

        long sizeBytes = device.CanResize ? 32 * MiB : 16 * MiB;
        Assert.Equal(device.CanResize ? null : UblkProblem.KernelTooOld, refusal?.Problem);
        Assert.Equal((sizeBytes, sizeBytes), (device.SizeBytes, bench.Control.SizeBytesOf(bench.Devices()[0])));
        Assert.Equal("512", Run($"dd if={device.Path} skip={(sizeBytes / 512) - 1} iflag=direct status=none | wc -c"));
    });

    [Fact]
    public void PartitionsAppearOnlyIfAskedFor() => kernel.Run(static bench =>
    {
        string image = bench.Scratch.NewFile(bench.Options.SizeBytes);
        Run($"parted -s {image} mklabel gpt mkpart data 1MiB 8MiB");
        var target = Target.InMemory(File.ReadAllBytes(image));

        UblkDevice plain = bench.Create(target);
        UblkDevice scanned = bench.Create(target, bench.Options with { ScansPartitions = true });

        Assert.False(File.Exists($"{plain.Path}p1"));
        Assert.True(File.Exists($"{scanned.Path}p1"));
        Run($"partx -a {plain.Path}");
        Assert.True(File.Exists($"{plain.Path}p1"));
    });
}
