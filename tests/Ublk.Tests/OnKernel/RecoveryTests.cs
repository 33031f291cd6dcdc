using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;
using Uzvol.Ublk.Control;
using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

[Collection(nameof(Kernel))]
public sealed class RecoveryTests(Kernel kernel)
{
    [Fact]
    public void WriteThatFilledAKilledServersQueueGoesToTheNext() => kernel.Run(static bench =>
    {
        (Child server, UblkDeviceInfo device, Child writer) = StallAWrite(bench);
        byte[] disk = new byte[bench.Options.SizeBytes];

        server.Kill();
        UblkDevice next = bench.Keep(bench.Control.Recover(device, bench.Options, Target.InMemory(disk)));

        Finish(writer, shouldSucceed: true);
        Assert.Equal("held"u8, disk.AsSpan(0, 4));
        Assert.Equal(device.Path, next.Path);
        Assert.Equal(Environment.ProcessId, bench.Devices().Single().ServerProcessId);
    });

    [Fact]
    public void OrphanOfAnotherSizeIsRefusedAndRemovingItFailsItsWaitingWrite() => kernel.Run(static bench =>
    {
        (Child server, UblkDeviceInfo device, Child writer) = StallAWrite(bench);
        server.Kill();

        var refusal = Assert.Throws<UblkException>(
            () => bench.Control.Recover(device, bench.Options with { SizeBytes = MiB }, Target.Null));
        Assert.Equal(UblkProblem.NotRecoverable, refusal.Problem);
        Assert.Equal(UblkDeviceState.Waiting, bench.Devices().Single().State);
        bench.Control.Remove(device);

        Finish(writer, shouldSucceed: false);
        Assert.Empty(bench.Devices());
    });

    [Fact]
    public void LiveServersDeviceIsNeitherTakenOverNorRemoved() => kernel.Run(static bench =>
    {
        UblkDevice served = bench.Create(Target.Null, bench.Options with { IsRecoverable = true });
        UblkDeviceInfo device = bench.Devices().Single();

        Assert.Equal(UblkProblem.Busy, Assert.Throws<UblkException>(
            () => bench.Control.Recover(device, bench.Options, Target.Null, TimeSpan.Zero)).Problem);
        Assert.Equal(UblkProblem.Busy, Assert.Throws<UblkException>(
            () => bench.Control.Remove(device, TimeSpan.Zero)).Problem);
        Assert.True(served.IsServing);
    });

    [Fact]
    public void UnrecoverableDeviceLosesItsDiskWithItsServerAndIsRemoved() => kernel.Run(static bench =>
    {
        using var server = new Child(
            static tag => Child.SayAndWait(new Bench(tag).Create(Target.Null).Path), bench.Tag);
        string path = server.ReadLine();

        server.Kill();
        Wait.Until(() => bench.Devices().Single().State == UblkDeviceState.Stopped);
        Assert.False(File.Exists(path));
        bench.Control.Remove(bench.Devices().Single());

        Assert.Empty(bench.Devices());
    });

    [Fact]
    public void DetachedDeviceKeepsItsIoWaitingForTheNextLoops() => kernel.Run(static bench =>
    {
        UblkDeviceOptions options = bench.Options with { IsRecoverable = true };
        Child writer;
        using (var loops = new EventLoopGroup(bench.Log))
        using (var control = UblkControl.Open(loops))
        {
            UblkDevice first = control.Create(options, Target.Null);
            first.Detach();
            writer = Begin($"printf next | dd of={first.Path} conv=sync oflag=direct");
            Wait.Until(() => Sysfs(first, "inflight").Any(digit => digit > '0'));
        }
        byte[] disk = new byte[options.SizeBytes];

        bench.Keep(bench.Control.Recover(bench.Devices().Single(), options, Target.InMemory(disk)));

        Finish(writer, shouldSucceed: true);
        Assert.Equal("next"u8, disk.AsSpan(0, 4));
    });

    [Fact]
    public void DeathWithHalfOfTheQueuesAttachedFailsTheDeviceAndSparesTheKernel() => kernel.Run(static bench =>
    {
        using var server = new Child(static tag =>
        {
            var first = new Bench(tag);
            first.Create(Target.Null, first.Options with { IsRecoverable = true }).Detach();
            first.Loops.Dispose();

            var second = new Bench(tag);
            UblkDeviceInfo device = second.Devices().Single();
            second.Loops[1].Post(new ActionItem(() => Thread.Sleep(Timeout.Infinite)));
            Task.Run(() => second.Control.Recover(device, second.Options, Target.Null));
            Wait.Until(() => File.ReadAllText("/proc/self/maps").Contains(DeviceNodes.Char(device.Id)));
            Thread.Sleep(500);
            Child.SayAndWait("half attached");
        }, bench.Tag);
        Assert.Equal("half attached", server.ReadLine());
        server.Kill();

        var refusal = Assert.Throws<UblkException>(
            () => bench.Control.Recover(bench.Devices().Single(), bench.Options, Target.Null));
        bench.Control.Remove(bench.Devices().Single());

        Assert.Contains("died while taking it over", refusal.Message);
        Assert.Empty(bench.Devices());
    });

    [Fact]
    public void DiskStaysLockedWhileAKilledOwnersWriteIsInFlight() => kernel.Run(static bench =>
    {
        var target = new HoldingTarget();
        string path = bench.Create(target).Path;
        using var owner = new Child(static path =>
        {
            var write = new Transfer(DiskOperation.Write, 0, Posix.MapZeros("a page", 4096));
            write.Run(FileDisk.Open(path), new EventLoop(0, "owner", new RecordingLog()));
        }, path);
        Wait.Until(() => !target.Held.IsEmpty);

        owner.Process.Kill();
        var refusal = Assert.Throws<DiskException>(() => FileDisk.Open(path, lockWait: TimeSpan.FromSeconds(2)));
        target.AnswerAll();

        Assert.Equal(DiskProblem.Locked, refusal.Problem);
        FileDisk.Open(path, lockWait: Wait.Limit).Dispose();
    });

    // With its only tag out, the server has no command waiting whose cancellation would tell the kernel of its death.
    private static (Child Server, UblkDeviceInfo Device, Child Writer) StallAWrite(Bench bench)
    {
        Child server = bench.Keep(new Child(static tag =>
        {
            var bench = new Bench(tag);
            UblkDeviceOptions options = bench.Options with { IsRecoverable = true, QueueCount = 1, QueueDepth = 1 };
            Child.SayAndWait(bench.Create(Target.ForWrites(_ => Console.WriteLine("holding")), options).Path);
        }, bench.Tag));
        Child writer = Begin($"printf held | dd of={server.ReadLine()} conv=sync oflag=direct");
        Assert.Equal("holding", server.ReadLine());
        return (server, bench.Devices().Single(), writer);
    }
}
