using System.Globalization;

namespace Uzvol.Kernel.Tests;

public sealed class MemoryTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void HundredThousandRequestsAllocateNothingOnTheManagedHeap()
    {
        const int requests = 100_000;
        var server = ServePool(parameters: ["zfs_txg_timeout=3600", "zvol_blk_mq_queue_depth=32"]);
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        string Mixed(int count) => "--rw=randrw --rwmixread=90 --bssplit=512/5:4k/90:16k/5 --iodepth=32 --fsync=256 "
            + $"--norandommap --io_size=100g --number_ios={count}";
        string[] contents = ["--buffer_pattern=0x5a", "--zero_buffers", "--refill_buffers"];
        volume.WriteRandom(16 * MiB);
        // Each tag of each queue gets an object when it is first used, so this fills every queue. Only a batch is sure
        // to: the server may answer single requests as fast as they come.
        volume.Fio(
            $"{Mixed(1000)} --iodepth=128 --iodepth_batch=128 --iodepth_low=1 --numjobs=$(nproc) "
            + Volume.JobsOnSeparateCpus);
        server.Run("pool sync tank");
        var before = server.Scrape();

        foreach (string content in contents)
            volume.Fio($"{Mixed((requests + (requests / 100)) / contents.Length)} {content}");

        var after = server.Scrape();
        long Growth(string family, params string[] labels) => after[family, labels] - before[family, labels];
        long Served(string op) => Growth("uzvol_volume_requests_total", "tank/v", op);
        Assert.InRange(Served("read") + Served("write"), requests, long.MaxValue);
        // The runtime allocates once for each lock, when it is first waited for. Only a test inside the process can
        // bring that about beforehand and demand 0, as Server.Tests does. Here one object in 500 requests shows.
        Assert.InRange(Growth("uzvol_gc_loop_allocated_bytes_total"), 0, 4 * KiB);
    }

    [Fact]
    public void ThreadsThatServeRequestsNeverWaitForWriteback()
    {
        const long noIoInReclaim = 0x80000, localThrottle = 0x100000;
        var server = ServePool();
        server.CreateVolume("tank/v", MiB);

        // The ninth field is the kernel's flags, among them the two that PR_SET_IO_FLUSHER sets.
        var flags = server.ThreadLines("stat")
            .Where(line => line.Contains("(loop") || line.Contains("(tq/sync"))
            .Select(line => long.Parse(line[line.LastIndexOf(')')..].Split(' ')[7], CultureInfo.InvariantCulture));

        Assert.NotEmpty(flags);
        Assert.All(flags, set => Assert.Equal(noIoInReclaim | localThrottle, set & (noIoInReclaim | localThrottle)));
    }

    [Fact]
    public void ServersCodeCannotBeEvicted()
    {
        var server = ServePool();

        var flags = Machine.Lines($"grep -A 30 'r-xp.*/uzvol$' /proc/{server.Process.Pid}/smaps | grep -m 1 VmFlags");

        Assert.Contains(" lo ", flags.Single());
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
