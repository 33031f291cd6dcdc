using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Tests;

public sealed class DiskLockTests : IDisposable
{
    private const int MiB = 1 << 20;

    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void SecondOpenerIsRefusedByAnyNameUntilTheFirstCloses()
    {
        string path = _scratch.NewFile(MiB);
        string link = File.CreateSymbolicLink($"{path}.link", path).FullName;

        using (FileDisk.Open(path))
        {
            // Closing some other descriptor of the file must not drop the lock, as it would a POSIX one.
            FileDisk.Open(path, DiskAccess.Unlocked).Dispose();

            Assert.Equal(DiskProblem.Locked, Refusal(path).Problem);
            Assert.Equal(DiskProblem.Locked, Refusal(path, DiskAccess.Shared).Problem);
            Assert.StartsWith($"{link} is locked by another server", Refusal(link).Message);
        }

        using var next = FileDisk.Open(path, lockWait: Wait.Limit);
        Assert.Equal(MiB, next.SizeBytes);
    }

    // The kernel's worker that did the flush may let go of the file only after the answer has come.
    [Fact]
    public void DiskCanBeOpenedAgainAsSoonAsItIsClosed()
    {
        string path = _scratch.NewFile(MiB);
        using var loop = new EventLoop(0, "owner", new RecordingLog());

        for (int round = 0; round < 500; round++)
        {
            using var disk = FileDisk.Open(path);
            Assert.Equal(0, new Transfer(DiskOperation.Flush, 0).Run(disk, loop));
        }
    }

    [Fact]
    public void CheckersShareADiskAndKeepAServerOut()
    {
        string path = _scratch.NewFile(MiB);
        using FileDisk first = FileDisk.Open(path, DiskAccess.Shared), second = FileDisk.Open(path, DiskAccess.Shared);

        Assert.Equal(DiskProblem.Locked, Refusal(path).Problem);
    }

    // tests/Ublk.Tests has the same story on a disk that holds the write for as long as the test likes.
    [Fact]
    public void KilledOwnersWritesHaveEndedWhenTheNextOwnerGetsTheLock()
    {
        const int Writes = 64;
        string path = _scratch.NewFile(0);
        File.WriteAllBytes(path, new byte[Writes * MiB]);
        using var owner = new Child(static path =>
        {
            var loop = new EventLoop(0, "owner", new RecordingLog());
            var disk = FileDisk.Open(path);
            NativeBuffer data = Posix.MapZeros("data", MiB);
            data.Span.Fill(1);
            loop.Invoke(() =>
            {
                for (int index = 0; index < Writes; index++)
                    disk.Submit(loop, new Transfer(DiskOperation.Write, index * MiB, data));
                loop.Flush();
            });
            Child.SayAndWait("writing");
        }, path);
        Assert.Equal("writing", owner.ReadLine());
        Assert.Equal(DiskProblem.Locked, Refusal(path).Problem);

        owner.Process.Kill();
        using var next = FileDisk.Open(path, lockWait: Wait.Limit);
        byte[] whenLocked = FirstBytesFromTheEnd();
        owner.WaitForExit();

        Assert.Equal(whenLocked, FirstBytesFromTheEnd());

        byte[] FirstBytesFromTheEnd()
        {
            using var loop = new EventLoop(0, "next", new RecordingLog());
            NativeBuffer page = Posix.MapZeros("a page", 4096);
            return [.. Enumerable.Range(0, Writes).Reverse().Select(index =>
            {
                Assert.Equal(0, new Transfer(DiskOperation.Read, index * MiB, page).Run(next, loop));
                return page.Span[0];
            })];
        }
    }

    [Fact]
    public void WhatIsNotADiskIsRefusedWithTheCause()
    {
        string file = _scratch.NewFile(MiB);
        using (var mkfifo = new Child("mkfifo", $"{file}.fifo"))
            Assert.Equal(0, mkfifo.WaitForExit());

        Assert.Equal(DiskProblem.Missing, Refusal($"{file}.absent").Problem);
        Assert.Equal(DiskProblem.Missing, Refusal($"{file}\0.absent").Problem);
        Assert.Equal(DiskProblem.WrongType, Refusal(_scratch.Folder).Problem);
        Assert.Equal(DiskProblem.WrongType, Refusal($"{file}.fifo").Problem);
    }

    private static DiskException Refusal(string path, DiskAccess access = DiskAccess.Exclusive) =>
        Assert.Throws<DiskException>(() => FileDisk.Open(path, access));
}
