using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Tests.Support.Bench;

namespace Uzvol.Ublk.Tests.OnKernel;

[Collection(nameof(Kernel))]
public sealed class DeleteTests(Kernel kernel)
{
    [Fact]
    public void ManyRoundsFromSeveralThreadsLeaveNoNodeDescriptorOrMapping() => kernel.Run(static bench =>
    {
        Parallel.For(0, 40, new ParallelOptions { MaxDegreeOfParallelism = 4 }, round => bench.Control
            .Create(
                bench.Options with { IsRecoverable = round % 2 == 0, ScansPartitions = round % 3 == 0 }, Target.Null)
            .Delete());

        Assert.Empty(bench.Devices());
        Assert.DoesNotContain(
            Directory.GetFileSystemEntries("/proc/self/fd"),
            descriptor => new FileInfo(descriptor).LinkTarget?.Contains("/dev/ublkc") == true);
        Assert.DoesNotContain("/dev/ublkc", File.ReadAllText("/proc/self/maps"));
        Assert.Empty(bench.Log.Messages);
    });

    [Fact]
    public void MountedDeviceIsKeptUntilItIsUnmounted() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.InMemory(new byte[bench.Options.SizeBytes]));
        Run($"mkfs.ext4 -q {device.Path}");
        string folder = bench.Mount(device.Path);

        Assert.True(device.IsInUse());
        Assert.False(device.TryDelete());
        Run($"echo still here >{folder}/file; umount {folder}");
        Assert.True(device.TryDelete());
        Assert.False(File.Exists(device.Path));
    });

    [Fact]
    public void PlainOpenerCountsAsAUserButCannotHoldUpAForcedDelete() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.Null);
        using Child opener = Begin($"exec 3<{device.Path}; echo open; read");
        opener.ReadLine();

        Assert.False(device.TryDelete());
        device.Delete();

        Assert.False(device.IsServing);
        Assert.Empty(bench.Devices());
    });

    [Fact]
    public void UnwrittenDataOfAUserWithNoDescriptorIsNotThrownAway() => kernel.Run(static bench =>
    {
        byte[] disk = new byte[bench.Options.SizeBytes];
        UblkDevice device = bench.Create(Target.InMemory(disk), bench.Options with { IsRecoverable = true });
        using var user = new Child(static path =>
        {
            using var file = Posix.TryOpen(path, O_RDWR, out _)!;
            Posix.Map(path, 4096, PROT_WRITE, MAP_SHARED, file.Descriptor()).Span[0] = 7;
            file.Close();
            Child.SayAndWait("dirty");
        }, device.Path);
        user.ReadLine();

        // It may go only if the kernel has happened to write the page back.
        Assert.True(!device.TryDelete() || disk[0] == 7);
        user.Kill();

        Assert.True(device.TryDelete());
        Assert.Equal(7, disk[0]);
    });

    [Fact]
    public void DeleteWaitsForAnAnswerThatIsOnItsWay() => kernel.Run(static bench =>
    {
        var target = new HoldingTarget();
        UblkDevice device = bench.Create(target, bench.Options with { IsRecoverable = true });
        Child writer = Begin($"dd if=/dev/zero of={device.Path} count=1 oflag=direct");
        Wait.Until(() => !target.Held.IsEmpty);

        var deleter = new Thread(device.Delete);
        deleter.Start();
        Assert.False(deleter.Join(300));
        target.AnswerAll();

        Assert.True(deleter.Join(Wait.Limit));
        Finish(writer, shouldSucceed: true);
    });

    [Fact]
    public void TargetThatNeverAnswersCannotHoldUpADelete() => kernel.Run(static bench =>
    {
        foreach (bool isRecoverable in (bool[])[false, true])
        {
            var target = new HoldingTarget();
            UblkDevice device = bench.Create(target, bench.Options with { IsRecoverable = isRecoverable });
            device.DrainLimit = TimeSpan.FromMilliseconds(200);
            Child writer = Begin($"printf late | dd of={device.Path} conv=sync oflag=direct");
            Wait.Until(() => !target.Held.IsEmpty);

            device.Delete();

            Finish(writer, shouldSucceed: false);
            Assert.Equal("late"u8, target.Held.Single().Data[..4]);
            target.AnswerAll();
        }
        Assert.Empty(bench.Devices());
        Assert.Equal(2, bench.Log.Messages.Count);
        Assert.All(bench.Log.Messages, message => Assert.Contains("gave up on 1 requests", message));
    });

    [Fact]
    public void CallThatWouldDeadlockALoopIsRefused() => kernel.Run(static bench =>
    {
        UblkDevice device = bench.Create(Target.Null);

        Assert.Throws<InvalidOperationException>(() => bench.Loops[0].Invoke(device.Delete));
        Assert.True(device.IsServing);
    });
}
