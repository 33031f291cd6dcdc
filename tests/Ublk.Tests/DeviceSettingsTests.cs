using Uzvol.Ublk.Control;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Tests;

public sealed class DeviceSettingsTests
{
    private static readonly UblkDeviceOptions Good = new() { SizeBytes = 1 << 20 };

    [Fact]
    public void BadOptionIsRefusedByName()
    {
        (string Name, UblkDeviceOptions Options)[] cases =
        [
            ("SizeBytes is 0", Good with { SizeBytes = 0 }),
            ("SizeBytes is 512", Good with { SizeBytes = 512, LogicalBlockBytes = 4096 }),
            ("LogicalBlockBytes is 0", Good with { LogicalBlockBytes = 0 }),
            ("LogicalBlockBytes is 8192", Good with { LogicalBlockBytes = 8192 }),
            ("PhysicalBlockBytes is 256", Good with { PhysicalBlockBytes = 256 }),
            ("PhysicalBlockBytes is 12288", Good with { PhysicalBlockBytes = 12288 }),
            ("QueueCount is -1", Good with { QueueCount = -1 }),
            ("QueueDepth is 4097", Good with { QueueDepth = 4097 }),
            ("RequestBytesMax is 512", Good with { RequestBytesMax = 512 }),
            ("DiscardBytesMax is 512", Good with { DiscardBytesMax = 512 }),
            ("BufferBytesMax is 0", Good with { BufferBytesMax = 0 }),
        ];

        DeviceSettings.Validate(Good);
        Assert.All(cases, bad => Assert.Contains(
            $"{bad.Name}, and must be",
            Assert.Throws<ArgumentException>(() => DeviceSettings.Validate(bad.Options)).Message));
    }

    [Fact]
    public void HugeDiscardLimitIsCutToWholeBlocksThatTheKernelCanCount()
    {
        ublk_param_discard discard = Parameters(Good with { DiscardBytesMax = long.MaxValue }).discard;

        Assert.Equal(uint.MaxValue - 7, discard.max_discard_sectors);
        Assert.Equal(((1L << 32) - 4096) / 512, discard.max_write_zeroes_sectors);
    }

    [Fact]
    public void DiskThatPromisedSomethingElseIsNotTakenOver()
    {
        UblkDeviceOptions[] others =
        [
            Good with { SizeBytes = 2 << 20 }, Good with { LogicalBlockBytes = 4096 },
            Good with { IsReadOnly = true }, Good with { HasVolatileCache = false },
        ];

        DeviceSettings.RequireSameDisk("disk", Good, Parameters(Good with { QueueDepth = 1 }));
        Assert.All(others, other => Assert.Equal(UblkProblem.NotRecoverable, Assert.Throws<UblkException>(
            () => DeviceSettings.RequireSameDisk("disk", Good, Parameters(other))).Problem));
    }

    private static ublk_params Parameters(UblkDeviceOptions options) =>
        DeviceSettings.Parameters(options, DeviceSettings.Info(options, loops: 1));
}
