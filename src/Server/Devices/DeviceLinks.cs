using Uzvol.Server.Datasets;

namespace Uzvol.Server.Devices;

/// <summary>
/// The links under zvol_link_dir. Nothing outside that folder is touched: a name must be legal, even one read from a
/// disk, and no link is followed on the way down. The folder may be shared with a real ZFS or another server, so a
/// link is replaced or removed only if it leads to a ublk device that has gone or is this server's.
/// udev adds links for partitions, and at any moment may remove one along with the folders that this leaves empty.
/// </summary>
/// <param name="folder">zvol_link_dir.</param>
/// <param name="isForeign">Whether a device exists and lacks this server's owner tag.</param>
internal sealed class DeviceLinks(string folder, Func<string, bool> isForeign)
{
    private const string DevicePrefix = "/dev/ublkb";
    private const int CreateAttemptsMax = 5;

    private readonly Lock _lock = new();

    /// <summary>
    /// Points the volume's link at its device, in one step, so that a link that was right never lapses.
    /// </summary>
    public void Add(string volume, string device)
    {
        using var turn = _lock.EnterScope();
        var link = PathOf(volume) ?? throw new IOException("its name or a link would lead out of the folder");
        var existing = new FileInfo(link);
        if (existing.LinkTarget == device)
            return;

        // A server that died between a link and its folder has left the folder.
        if (new DirectoryInfo(link) is { Exists: true, LinkTarget: null } left && !LinksBelow(left).Any())
            DeleteEmpty(left);

        if (!Path.Exists(link) && existing.LinkTarget is null)
        {
            Create(existing, device);
            return;
        }

        if (!IsOurs(existing))
            throw new IOException($"{link} is in the way");

        // No volume's name has a '%' in it, and no other server has this device.
        var draft = Path.Combine(existing.DirectoryName!, $"%{Path.GetFileName(device)}");
        File.Delete(draft);
        File.CreateSymbolicLink(draft, device);
        File.Move(draft, link, overwrite: true);
    }

    /// <summary>
    /// Removes the link unless it has been pointed elsewhere, and then the folders that are left empty. The links of
    /// its partitions go too: udev would be late, and they could be in a new link's way or lead to another volume.
    /// </summary>
    public void Remove(string volume, string device)
    {
        using var turn = _lock.EnterScope();
        var link = PathOf(volume) is { } path ? new FileInfo(path) : null;
        if (link?.LinkTarget != device)
            return;

        foreach (var other in link.Directory!.GetFileSystemInfos($"{link.Name}-part*"))
        {
            if (IsToPartition(other, device))
                other.Delete();
        }

        Delete(link);
    }

    /// <summary>Removes what a dead server left: a stale link could come to lead to another volume.</summary>
    public void RemoveAllExcept(string pool, IEnumerable<string> volumes)
    {
        using var turn = _lock.EnterScope();
        var kept = volumes.Select(PathOf).ToHashSet();
        if (PathOf(pool) is { } path && new DirectoryInfo(path) is { Exists: true, LinkTarget: null } top)
            LinksBelow(top).Where(link => !kept.Contains(link.FullName) && IsOurs(link)).ToList().ForEach(Delete);
    }

    /// <summary>For a device whose volume is not known.</summary>
    public void RemoveAllTo(string device)
    {
        using var turn = _lock.EnterScope();
        if (new DirectoryInfo(folder) is { Exists: true } top)
            LinksBelow(top).Where(to => to.LinkTarget == device || IsToPartition(to, device)).ToList().ForEach(Delete);
    }

    // udev's links are relative.
    private static bool IsToPartition(FileSystemInfo link, string device) =>
        link.LinkTarget?.Contains($"../{Path.GetFileName(device)}p", StringComparison.Ordinal) == true;

    // Unlike a rename, this fails if another server has got there first.
    private static void Create(FileInfo link, string device)
    {
        for (var attempt = 1; ; attempt++)
        {
            try
            {
                link.Directory!.Create();
                File.CreateSymbolicLink(link.FullName, device);
                return;
            }
            catch (IOException error) when (
                error is DirectoryNotFoundException or FileNotFoundException && attempt < CreateAttemptsMax)
            {
                // udev took the folder while it was empty.
            }
        }
    }

    private static FileSystemInfo[] EntriesOf(DirectoryInfo folder)
    {
        try
        {
            return folder.GetFileSystemInfos();
        }
        catch (DirectoryNotFoundException)
        {
            return [];
        }
    }

    private static IEnumerable<FileSystemInfo> LinksBelow(DirectoryInfo top) => EntriesOf(top)
        .SelectMany(entry => entry is DirectoryInfo { LinkTarget: null } below ? LinksBelow(below) : [entry]);

    // Unlike a recursive delete, this fails on anything that has been put there meanwhile.
    private static void DeleteEmpty(DirectoryInfo top)
    {
        foreach (var below in top.GetDirectories().Where(below => below.LinkTarget is null))
            DeleteEmpty(below);

        top.Delete();
    }

    private bool IsOurs(FileSystemInfo entry) =>
        entry.LinkTarget is { } device
        && device.StartsWith(DevicePrefix, StringComparison.Ordinal)
        && !isForeign(device);

    private void Delete(FileSystemInfo link)
    {
        link.Delete();
        var parent = Path.GetDirectoryName(link.FullName)!;
        try
        {
            for (; parent != folder; parent = Path.GetDirectoryName(parent)!)
                Directory.Delete(parent);
        }
        catch (IOException)
        {
            // It is not empty, or udev is already removing it and those above.
        }
    }

    private string? PathOf(string dataset)
    {
        // No legal name has a '+' in it, so no two have the same link.
        if (dataset.Split('@') is not { Length: <= 2 } parts
            || Names.DatasetProblem(parts[0]) is not null
            || (parts is [_, var snapshot] && (snapshot is "" || snapshot.AsSpan().ContainsAny("/+%\0"))))
        {
            return null;
        }

        var relative = dataset.Replace(' ', '+');
        for (var parent = Names.ParentOf(relative); parent is not null; parent = Names.ParentOf(parent))
        {
            if (new FileInfo(Path.Combine(folder, parent)).LinkTarget is not null)
                return null;
        }

        return Path.Combine(folder, relative);
    }
}
