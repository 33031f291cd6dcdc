namespace Uzvol.Compare.Rig;

/// <summary>A folder of our own, removed with all that is in it.</summary>
internal sealed class Scratch(string parent) : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateDirectory(
        Path.Join(parent, $"uzvol-bench.{Path.GetRandomFileName()}"),
        UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);

    public string this[string name] => Path.Join(_folder.FullName, name);

    /// <summary>For sockets, whose paths are short, and for the server's shared memory, which belongs in RAM.</summary>
    public static Scratch InMemory() => new("/dev/shm");

    public void Dispose() => _folder.Delete(recursive: true);
}
