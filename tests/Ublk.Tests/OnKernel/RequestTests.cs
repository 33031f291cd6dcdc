using System.Collections.Concurrent;
using System.Runtime.InteropServices;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

[Collection(nameof(Kernel))]
public sealed class RequestTests(Kernel kernel)
{
    [Fact]
    public void DataOfEverySizeSurvivesAnswersFromOtherThreadsAndATightBudget() => kernel.Run(static bench =>
    {
        var memory = Target.InMemory(new byte[bench.Options.SizeBytes]);
        var target = new Target(request =>
        {
            Assert.Equal(0, request.DataAddress % Environment.SystemPageSize);
            ThreadPool.QueueUserWorkItem(memory.Start, request, preferLocal: false);
        });
        UblkDevice device = bench.Create(target, bench.Options with { BufferBytesMax = 2 * MiB });

        Run($"fio --name=v --filename={device.Path} --direct=1 --ioengine=io_uring --iodepth=32 --rw=randwrite " +
            "--bssplit=512/30:3584/20:20k/25:100k/20:1m/5 --blockalign=512 --size=8m --offset_increment=8m " +
            "--numjobs=2 --loops=3 --serialize_overlap=1 --verify=crc32c --verify_state_save=0");

        Assert.Empty(bench.Log.Messages);
    });

    [Fact]
    public void EachOperationArrivesWithItsRangeAndFlags() => kernel.Run(static bench =>
    {
        var seen = new ConcurrentQueue<string>();
        var target = new Target(request =>
        {
            if (request.Operation != UblkOperation.Read)
            {
                seen.Enqueue($"{request.Operation} {request.OffsetBytes}+{request.LengthBytes}" +
                    $"{(request.ForceUnitAccess ? " fua" : "")}{(request.KeepAllocated ? " keep" : "")}");
            }
            Target.Null.Start(request);
        });
        UblkDeviceOptions options = bench.Options with { SizeBytes = 1L << 40, DiscardBytesMax = 3L << 30 };
        string path = bench.Create(target, options).Path;
        string[] Requests(string script)
        {
            seen.Clear();
            Run(script);
            return [.. seen];
        }

        string write = $"dd if=/dev/zero of={path} count=1 seek=3";
        Assert.Equal(["Write 1536+512"], Requests($"{write} oflag=direct"));
        Assert.Equal(["Write 1536+512", "Flush 0+0"], Requests($"{write} oflag=direct conv=fsync"));
        Assert.Equal("Write 1536+512 fua", Requests($"{write} oflag=direct,dsync")[0]);
        Assert.Equal(["Discard 0+3221225472"], Requests($"blkdiscard -f -l 3G {path}"));
        Assert.Equal(["WriteZeroes 4096+3221225472 keep"], Requests($"blkdiscard -fz -o 4096 -l 3G {path}"));
    });

    [Fact]
    public void FailureOnAnotherThreadIsLoggedAndKeepsItsErrorNumber() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.ForWrites(
            request => Task.Run(() => request.Fail(new IOException("the store is full", ENOSPC)))));

        Assert.Contains("No space left", RunFailing($"LC_ALL=C dd if=/dev/zero of={device.Path} count=1 oflag=direct"));
        Assert.Contains("the store is full", Assert.Single(bench.Log.Messages));
    });

    [Fact]
    public void ErrorsAndExceptionsReachTheUserAndTheDeviceCarriesOn() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.ForWrites(request => request.Complete(request.OffsetBytes switch
        {
            0 => ENOSPC,
            512 => EAGAIN,
            1024 => throw new FormatException("broken target"),
            _ => 0,
        })));
        string Write(int sector) => $"LC_ALL=C dd if=/dev/zero of={device.Path} count=1 seek={sector} oflag=direct";

        Assert.Contains("No space left", RunFailing(Write(0)));
        Assert.Contains("Input/output error", RunFailing(Write(1)));
        Assert.Contains("Input/output error", RunFailing(Write(2)));
        Run(Write(3));
        Assert.Contains("broken target", Assert.Single(bench.Log.Messages));
    });

    [Fact]
    public void TargetRunsOnAThreadThatNeverWaitsForWriteback() => kernel.Run(static bench =>
    {
        int isFlusher = -1;
        UblkDevice device = bench.Create(Target.ForWrites(request =>
        {
            isFlusher = Syscalls.GetIoFlusher();
            request.Complete();
        }));

        Run($"dd if=/dev/zero of={device.Path} count=1 oflag=direct");

        Assert.Equal(1, isFlusher);
    });

    [Fact]
    public void HarmlessSignalsToEveryThreadDisturbNeitherStartNorIoNorStop() => kernel.Run(static bench =>
    {
        int signals = 0;
        using var handler = PosixSignalRegistration.Create(PosixSignal.SIGWINCH, _ => signals++);

        // Linux tries the thread that is named first.
        bench.Keep(Begin($"cd /proc/{Environment.ProcessId}/task; while :; do kill -WINCH * 2>&- || :; done"));
        Wait.Until(() => signals > 0);
        byte[] disk = new byte[bench.Options.SizeBytes];
        for (int round = 0; round < 10; round++)
        {
            UblkDevice device = bench.Create(Target.InMemory(disk), bench.Options with { ScansPartitions = true });
            Run($"printf {round} | dd of={device.Path} conv=sync,fsync");
            device.Delete();
            Assert.Equal('0' + round, disk[0]);
        }

        Assert.Empty(bench.Devices());
        Assert.Empty(bench.Log.Messages);
    });

    [Fact]
    public void SecondAnswerIsRefused() => kernel.Run(static bench =>
    {
        var target = new HoldingTarget();
        Child writer = Begin($"dd if=/dev/zero of={bench.Create(target).Path} count=1 oflag=direct");
        Wait.Until(() => !target.Held.IsEmpty);
        UblkRequest request = target.Held.Single();

        bench.Loops[request.Loop.Index].Invoke(() =>
        {
            request.Complete();
            Assert.Throws<InvalidOperationException>(() => request.Complete(EIO));
        });

        Finish(writer, shouldSucceed: true);
    });
}
