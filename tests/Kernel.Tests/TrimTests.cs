using System.Globalization;

namespace Uzvol.Kernel.Tests;

public sealed class TrimTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void TrimSendsABlockDeviceDiscardsThatSpareItsData()
    {
        string disk = Sandbox.CreateLoopDisk(bytes: 64 * MiB);
        var server = ServePool(disk, ["zvol_inhibit_dev=1"]);

        string[] lines = Machine.Lines($$"""
            read -ra before </sys/block/{{Path.GetFileName(disk)}}/stat
            {{server.Client}} pool trim -w tank
            read -ra after </sys/block/{{Path.GetFileName(disk)}}/stat; echo $((after[13] - before[13]))
            """);

        // That field counts the sectors of discards, and not of zeroing, since the loop device was first made.
        long discarded = 512 * long.Parse(lines[0], CultureInfo.InvariantCulture);
        Assert.InRange(discarded, 56 * MiB, 64 * MiB);
        Assert.Equal(discarded, server.Scrape()["uzvol_vdev_trimmed_bytes_total", "tank"]);
        server.Stop();
        server.Run($"check {disk}");
    }
}
