using System.Globalization;

namespace Uzvol.Kernel.Tests;

public sealed class MemoryTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void HundredThousandRequestsAllocateNothingOnTheManagedHeap()
    {
        const int requests = 100_000;
        var server = ServePool(parameters: ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        string Mixed(int count) => "--rw=randrw --rwmixread=75 --bssplit=512/10:4k/80:16k/10 --iodepth=32 --fsync=256 "
            + $"--norandommap --io_size=100g --number_ios={count}";
        long Allocated() => server.Scrape()["uzvol_gc_allocated_bytes_total"];
        volume.WriteRandom(16 * MiB);
        volume.Fio(Mixed(requests / 10));
        long requestsBefore = volume.Requests("read") + volume.Requests("write");

        long first = Allocated();
        long second = Allocated();
        volume.Fio(Mixed(requests + (requests / 100)));
        long third = Allocated();

        Assert.InRange(volume.Requests("read") + volume.Requests("write") - requestsBefore, requests, long.MaxValue);
        // A scrape allocates, and not always the same. One object of the smallest size in every 100 requests shows.
        Assert.InRange(third - second - (second - first), long.MinValue, requests / 100 * 24);
    }

    [Fact]
    public void ThreadsThatServeRequestsNeverWaitForWriteback()
    {
        const long noIoInReclaim = 0x80000, localThrottle = 0x100000;
        var server = ServePool();
        server.CreateVolume("tank/v", MiB);

        // The ninth field is the kernel's flags, among them the two that PR_SET_IO_FLUSHER sets.
        var flags = Machine.Lines($"cat /proc/{server.Process.Pid}/task/*/stat")
            .Where(line => line.Contains("(loop") || line.Contains("(tq/sync"))
            .Select(line => long.Parse(line[line.LastIndexOf(')')..].Split(' ')[7], CultureInfo.InvariantCulture));

        Assert.NotEmpty(flags);
        Assert.All(flags, set => Assert.Equal(noIoInReclaim | localThrottle, set & (noIoInReclaim | localThrottle)));
    }

    [Fact]
    public void BufferedWriteOfThreeTimesTheMachinesMemoryFinishes()
    {
        const int memoryMiB = 256;
        using var guest = new Guest(memoryMiB);
        using var sandbox = new Sandbox(MachinePool, guest);
        var server = new Server(sandbox);
        server.Start();
        server.Run($"pool create tank {sandbox.CreateDiskFile(2 * GiB)}");
        var volume = server.CreateVolume("tank/v", 3 * memoryMiB * MiB);
        var image = new Image(sandbox, 4 * MiB);

        guest.Run($"cat {string.Join(' ', Enumerable.Repeat(image.Path, 3 * memoryMiB / 4))} >{volume.Link}");
        guest.Run($"sync {volume.Link}");

        volume.AssertHolds(image, offset: 0);
        volume.AssertHolds(image, offset: (3 * memoryMiB * MiB) - image.Bytes);
    }
}
