using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;
using static Tmds.Linux.LibC;

namespace Uzvol.Spl.Memory;

/// <summary>Shared memory as files named <c>NAME.shm</c>, for their owner alone, in one existing folder.</summary>
internal sealed class SharedMemoryFiles(string directory) : ISharedMemory
{
    public Guid BootId { get; } = Guid.Parse(File.ReadAllText("/proc/sys/kernel/random/boot_id"));

    public NativeBuffer Map(string name, int bytes)
    {
        string path = PathOf(name);
        using SafeFileHandle file = Posix.TryOpen(path, O_RDWR | O_CREAT | O_NOFOLLOW, out int error)
            ?? throw Posix.Failure($"cannot open {path}", error);
        if (RandomAccess.GetLength(file) != bytes)
            RandomAccess.SetLength(file, 0);

        // Without its pages reserved, a store into the mapping on a full filesystem would be a SIGBUS.
        do
            error = posix_fallocate(file.Descriptor(), 0, bytes);
        while (error == EINTR);
        if (error != 0)
        {
            throw new IOException(
                $"cannot reserve {bytes} bytes for {path}: {Posix.Describe(error)}; make room, or change run_dir",
                error);
        }
        return Posix.Map(path, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.Descriptor());
    }

    public void Unmap(NativeBuffer region) => Posix.Unmap(region);

    public void Delete(string name) => File.Delete(PathOf(name));

    // Escaped, so that no name leads out of the folder.
    private string PathOf(string name) => Path.Join(directory, Uri.EscapeDataString(name) + ".shm");
}
