using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>Disks that a command has opened. Those that no pool has taken over are closed with it.</summary>
internal sealed class DiskBundle : IDisposable
{
    private readonly List<FileDisk> _disks = [];

    public IReadOnlyList<FileDisk> Disks => _disks;

    /// <summary>Equal for all the names of one disk or file.</summary>
    public static object IdentityOf(string path) => (object?)DiskId.Of(path) ?? path;

    public FileDisk Add(FileDisk disk)
    {
        _disks.Add(disk);
        return disk;
    }

    /// <summary>The caller must close them.</summary>
    public FileDisk[] HandOver()
    {
        FileDisk[] disks = [.. _disks];
        _disks.Clear();
        return disks;
    }

    public void Dispose() => Array.ForEach(HandOver(), disk => disk.Dispose());
}
