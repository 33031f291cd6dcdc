namespace Uzvol.Spl.Tests.Support;

/// <summary>A folder for one test. Not under /tmp, which is often in memory and so has no real direct I/O.</summary>
internal sealed class Scratch : IDisposable
{
    private int _files;

    public string Folder { get; } = Directory.CreateDirectory(
        $"{Environment.GetEnvironmentVariable("TMPDIR") ?? "/var/tmp"}/uzvol-tests.{Guid.NewGuid():N}").FullName;

    public string NewFile(long bytes)
    {
        string path = $"{Folder}/file{++_files}";
        using FileStream file = File.Create(path);
        file.SetLength(bytes);
        return path;
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}
