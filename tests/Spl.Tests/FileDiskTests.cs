using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Tests;

public sealed class FileDiskTests : IDisposable
{
    private const int Page = 4096;
    private const int DiskBytes = 8 << 20;

    private readonly Scratch _scratch = new();
    private readonly EventLoop _loop = new(0, "test", new RecordingLog());
    private readonly NativeBuffer _source;
    private readonly NativeBuffer _copy;
    private readonly FileDisk _disk;

    public FileDiskTests()
    {
        _disk = FileDisk.Open(_scratch.NewFile(DiskBytes));
        _source = Posix.MapZeros("a buffer", DiskBytes);
        _copy = Posix.MapZeros("a buffer", DiskBytes);
        new Random(1).NextBytes(_source.Span);
    }

    public void Dispose()
    {
        _loop.Dispose();
        _disk.Dispose();
        Posix.Unmap(_source);
        Posix.Unmap(_copy);
        _scratch.Dispose();
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(1500)] // More than one vector can hold.
    public void ScatteredBuffersReachTheFileInOrderAndComeBack(int pages)
    {
        NativeBuffer[] Backwards(NativeBuffer whole) =>
            [.. Enumerable.Range(0, pages).Reverse().Select(page => whole.Slice(page * Page, Page))];

        Assert.Equal(0, Run(DiskOperation.Write, Page, Backwards(_source)));
        Assert.Equal(0, Run(DiskOperation.Flush, 0));
        Assert.Equal(0, Run(DiskOperation.Read, Page, Backwards(_copy)));

        byte[] expected = [.. Backwards(_source).SelectMany(page => page.Span.ToArray())];
        Assert.Equal(expected, File.ReadAllBytes(_disk.Path).AsSpan(Page, pages * Page));
        Assert.Equal(_source.Span[..(pages * Page)], _copy.Span[..(pages * Page)]);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    [InlineData(5)]
    public void ShortTransferCarriesOnFromWhereItStopped(int donePages)
    {
        var write = new Transfer(DiskOperation.Write, 0,
            _source.Slice(0, 2 * Page), _source.Slice(2 * Page, 2 * Page), _source.Slice(4 * Page, 2 * Page));

        PretendKernelAnswered(write, donePages * Page);

        Assert.Equal(0, write.Errno());
        byte[] expected = [.. new byte[donePages * Page], .. _source.Span[(donePages * Page)..(6 * Page)], 0];
        Assert.Equal(expected, File.ReadAllBytes(_disk.Path).AsSpan(0, expected.Length));
    }

    [Fact]
    public void InterruptedWriteIsRepeatedButAFlushNever()
    {
        Transfer write = new(DiskOperation.Write, 0, _source.Slice(0, Page)), flush = new(DiskOperation.Flush, 0);

        PretendKernelAnswered(write, -EINTR);
        PretendKernelAnswered(flush, -EINTR);

        Assert.Equal(0, write.Errno());
        Assert.Equal(_source.Span[..Page], File.ReadAllBytes(_disk.Path).AsSpan(0, Page));
        Assert.Equal(EINTR, flush.Errno());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(Page)]
    [InlineData(Page + 100)]
    public void ReadOfAFileThatWasCutShortFails(int bytesLeft)
    {
        using (FileStream file = File.OpenWrite(_disk.Path))
            file.SetLength(bytesLeft);

        Assert.Equal(EIO, Run(DiskOperation.Read, 0, _copy.Slice(0, 2 * Page)));
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(DiskBytes - Page)]
    [InlineData(long.MaxValue)]
    public void WriteOutsideTheDiskFailsAndChangesNothing(long offset)
    {
        Assert.Equal(EIO, Run(DiskOperation.Write, offset, _source.Slice(0, 2 * Page)));
        Assert.Equal(new byte[DiskBytes], File.ReadAllBytes(_disk.Path).AsSpan());
    }

    [Fact]
    public void DiskThatIsClosedOrOpenOnlyForALookTakesNoWrite()
    {
        using var look = FileDisk.Open(_disk.Path, DiskAccess.Unlocked);
        _disk.Dispose();

        Assert.Equal(EBADF, Run(DiskOperation.Write, 0, _source));
        Assert.Equal(EBADF, new Transfer(DiskOperation.Write, 0, _source).Run(look, _loop));
    }

    private int Run(DiskOperation operation, long offset, params NativeBuffer[] buffers) =>
        new Transfer(operation, offset, buffers).Run(_disk, _loop);

    private void PretendKernelAnswered(Transfer transfer, int result) =>
        _loop.Invoke(() => ((ICompletionHandler)_disk).OnCompleted(_loop, new Completion(result, transfer, 0)));
}
