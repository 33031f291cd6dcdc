using System.Diagnostics;
using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

[Collection(nameof(Kernel))]
public sealed class MemoryTests(Kernel kernel)
{
    private const string Fio = "fio --name=load --direct=1 --ioengine=io_uring";

    [Fact]
    public void HundredThousandRequestsAllocateNothing() => kernel.Run(static bench =>
    {
        int requests = 0;
        UblkDevice device = bench.Create(new Target(request =>
        {
            Interlocked.Increment(ref requests);
            request.Complete();
        }));
        Run($"echo 2 >/sys/block/ublkb{device.Id}/queue/nomerges");
        string load = $"{Fio} --filename={device.Path} --rw=randrw --bssplit=4k/95:64k/5 --iodepth=32 --numjobs=2 " +
            "--time_based --runtime=600 --fsync=100";
        using Child fio = Begin($"{load} & read; kill $!; wait");
        Wait.Until(() => requests > 20_000);

        (int first, long allocatedBytes) = (requests, bench.Loops.AllocatedBytes);
        Wait.Until(() => requests > first + 100_000);
        allocatedBytes = bench.Loops.AllocatedBytes - allocatedBytes;
        fio.Process.StandardInput.WriteLine();
        fio.WaitForExit();

        Assert.Equal(0, allocatedBytes);
    });

    [Fact]
    public void BuffersOfAStalledDeviceKeepToTheBudgetAndGoOnceItIsIdle() => kernel.Run(static bench =>
    {
        var target = new HoldingTarget();
        UblkDevice device = bench.Create(target, bench.Options with { SizeBytes = 1L << 30 });
        Run($"echo 2 >/sys/block/ublkb{device.Id}/queue/nomerges");
        Child fio = Begin($"{Fio} --filename={device.Path} --rw=write --bs=1m --iodepth=100 --size=100m");
        Wait.Until(() => Sysfs(device, "inflight").EndsWith(" 100", StringComparison.Ordinal));
        Wait.Until(() => target.Held.Count >= 32);

        // A small request does not wait behind the large ones.
        Run($"dd if={device.Path} of=/dev/null bs=4k count=1 iflag=direct");
        Assert.InRange(bench.Control.BufferBytes, 32 * MiB, 35 * MiB);

        Wait.Until(() =>
        {
            target.AnswerAll();
            return fio.Process.HasExited;
        });
        Finish(fio, shouldSucceed: true);
        Wait.Until(() => bench.Control.BufferBytes == 0);
    });

    [Fact]
    public void HundredIdleDevicesTakeLittleMemoryAndNoThreads() => kernel.Run(static bench =>
    {
        bench.Create(Target.Null);
        long residentBytes = Environment.WorkingSet;
        int threads = Process.GetCurrentProcess().Threads.Count;

        string[] paths = [.. Enumerable.Range(0, 100).Select(_ => bench.Create(Target.Null).Path)];
        Run($"head -qc 1M {string.Join(' ', paths)} >/dev/null");
        Wait.Until(() => bench.Control.BufferBytes == 0);

        Assert.InRange(Environment.WorkingSet - residentBytes, long.MinValue, 32 * MiB);
        Assert.InRange(Process.GetCurrentProcess().Threads.Count - threads, int.MinValue, 20);
    });
}
