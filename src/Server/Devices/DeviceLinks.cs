using Uzvol.Server.Datasets;

namespace Uzvol.Server.Devices;

/// <summary>
/// The links under zvol_link_dir. Nothing outside that folder is touched: a name must be legal, even one read from a
/// disk, and no link is followed on the way down. Only links to ublk devices are ever replaced or removed, since the
/// folder may be shared with a real ZFS.
/// </summary>
internal sealed class DeviceLinks(string folder)
{
    private const string DevicePrefix = "/dev/ublkb";

    private readonly Lock _lock = new();

    /// <summary>
    /// Points the volume's link at its device, in one step, so that a link that was right never lapses.
    /// </summary>
    public void Add(string volume, string device)
    {
        using var turn = _lock.EnterScope();
        var link = PathOf(volume) ?? throw new IOException("its name or a link would lead out of the folder");
        var existing = new FileInfo(link);
        if ((Path.Exists(link) || existing.LinkTarget is not null) && !IsOurs(existing))
            throw new IOException($"{link} is in the way");

        // No volume's name has a '%' in it.
        var draft = Path.Combine(existing.DirectoryName!, "%new");
        existing.Directory!.Create();
        File.Delete(draft);
        File.CreateSymbolicLink(draft, device);
        File.Move(draft, link, overwrite: true);
    }

    /// <summary>
    /// Removes the link unless it has been pointed elsewhere, and then the folders that are left empty.
    /// </summary>
    public void Remove(string volume, string device)
    {
        using var turn = _lock.EnterScope();
        if (PathOf(volume) is { } path && new FileInfo(path) is var link && link.LinkTarget == device)
            Delete(link);
    }

    /// <summary>Removes what a dead server left: a stale link could come to lead to another volume.</summary>
    public void RemoveAllExcept(string pool, IEnumerable<string> volumes)
    {
        using var turn = _lock.EnterScope();
        var kept = volumes.Select(PathOf).ToHashSet();
        if (PathOf(pool) is { } path && new DirectoryInfo(path) is { Exists: true, LinkTarget: null } top)
            LinksBelow(top).Where(link => !kept.Contains(link.FullName)).ToList().ForEach(Delete);
    }

    /// <summary>For a device whose volume is not known.</summary>
    public void RemoveAllTo(string device)
    {
        using var turn = _lock.EnterScope();
        if (new DirectoryInfo(folder) is { Exists: true } top)
            LinksBelow(top).Where(link => link.LinkTarget == device).ToList().ForEach(Delete);
    }

    private static bool IsOurs(FileSystemInfo entry) =>
        entry.LinkTarget?.StartsWith(DevicePrefix, StringComparison.Ordinal) == true;

    private static IEnumerable<FileSystemInfo> LinksBelow(DirectoryInfo top) => top.EnumerateFileSystemInfos()
        .SelectMany(entry => entry is DirectoryInfo { LinkTarget: null } below ? LinksBelow(below) : [entry])
        .Where(IsOurs);

    private void Delete(FileSystemInfo link)
    {
        link.Delete();
        var parent = Path.GetDirectoryName(link.FullName)!;
        while (parent != folder && !Directory.EnumerateFileSystemEntries(parent).Any())
        {
            Directory.Delete(parent);
            parent = Path.GetDirectoryName(parent)!;
        }
    }

    private string? PathOf(string dataset)
    {
        if (Names.DatasetProblem(dataset) is not null)
            return null;

        var relative = dataset.Replace(' ', '+');
        for (var parent = Names.ParentOf(relative); parent is not null; parent = Names.ParentOf(parent))
        {
            if (new FileInfo(Path.Combine(folder, parent)).LinkTarget is not null)
                return null;
        }

        return Path.Combine(folder, relative);
    }
}
