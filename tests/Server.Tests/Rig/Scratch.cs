namespace Uzvol.Server.Tests.Rig;

/// <summary>A folder that is removed when the test ends. It is not under /tmp, which may lack direct I/O.</summary>
internal sealed class Scratch : IDisposable
{
    public string Folder { get; } = Directory.CreateDirectory($"/var/tmp/uzvol-{Guid.NewGuid():N}").FullName;

    public string this[string name] => Path.Combine(Folder, name);

    /// <summary>Makes a sparse file.</summary>
    public string Disk(string name, long bytes = 256 << 20)
    {
        Directory.CreateDirectory(this["disks"]);
        using var file = File.Create(this[$"disks/{name}"]);
        file.SetLength(bytes);
        return file.Name;
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}
