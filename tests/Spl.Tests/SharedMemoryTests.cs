using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Tests;

public sealed class SharedMemoryTests : IDisposable
{
    private const int Bytes = 8192;

    private readonly Scratch _scratch = new();
    private readonly SharedMemoryFiles _memory;

    public SharedMemoryTests() => _memory = new SharedMemoryFiles(_scratch.Folder);

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void StoresOutliveAKilledProcessWithinOneBoot()
    {
        using var writer = new Child(static folder =>
        {
            var memory = new SharedMemoryFiles(folder);
            memory.Map("tank", Bytes).Span.Fill(7);
            Child.SayAndWait(memory.BootId.ToString());
        }, _scratch.Folder);
        Assert.Equal(_memory.BootId.ToString(), writer.ReadLine());

        writer.Kill();

        Assert.Equal([7], Replace("tank", Bytes, 0));
    }

    [Fact]
    public void RegionThatIsNewResizedOrDeletedIsZeros()
    {
        Assert.Equal([0], Replace("tank", Bytes, 1));
        Assert.Equal([0], Replace("tank", 2 * Bytes, 2));
        Assert.Equal([0], Replace("tank", Bytes, 3));
        _memory.Delete("tank");
        Assert.Equal([0], Replace("tank", Bytes, 4));
    }

    [Fact]
    public void FileStaysInItsFolderAndIsPrivate()
    {
        Replace("../a/b", Bytes, 1);

        string file = Assert.Single(Directory.GetFileSystemEntries(_scratch.Folder));
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(file));
    }

    [Fact]
    public void LinkInTheFilesPlaceIsNotFollowed()
    {
        string other = _scratch.NewFile(100);
        File.CreateSymbolicLink($"{_scratch.Folder}/tank.shm", other);

        Assert.Throws<IOException>(() => _memory.Map("tank", Bytes));
        Assert.Equal(100, new FileInfo(other).Length);
    }

    /// <returns>The distinct values that the region held.</returns>
    private byte[] Replace(string name, int bytes, byte value)
    {
        NativeBuffer region = _memory.Map(name, bytes);
        byte[] before = [.. region.Span.ToArray().Distinct()];
        region.Span.Fill(value);
        _memory.Unmap(region);
        return before;
    }
}
