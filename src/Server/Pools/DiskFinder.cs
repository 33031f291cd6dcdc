using Uzvol.Engine;
using Uzvol.Server.Hosting;

namespace Uzvol.Server.Pools;

/// <summary>The disks that have a pool's label, and what is wrong with the listed paths that do not.</summary>
internal sealed record FoundDisks(List<(string Path, ulong Guid)> Disks, List<string> Absences);

/// <summary>Looks for the disks of a listed pool, whose names may have changed. It takes no lock.</summary>
internal sealed class DiskFinder(PoolDisks disks)
{
    /// <summary>Tries the listed paths, and if some of them fail, the rest of their folders, but no copies.</summary>
    public async Task<FoundDisks> FindAsync(ListedPool pool)
    {
        var found = new FoundDisks([], []);
        var seen = new HashSet<object>();
        foreach (var path in await Blocking.Run(() => Unseen(pool.Disks)))
        {
            if (await TryAsync(path, isListed: true) is { } absence)
                found.Absences.Add(absence);
        }

        if (found.Disks.Count == pool.Disks.Length)
            return found;

        // A disk that is where it was comes before any copy of it.
        var (count, inPlace) = (found.Disks.Count, found.Disks.Select(disk => disk.Guid).ToHashSet());
        var candidates = Neighbours(pool.Disks).Where(path => !disks.List.IsOtherFile(pool.Guid, path));
        foreach (var path in await Blocking.Run(() => Unseen(candidates)))
            await TryAsync(path, isListed: false);

        return found with { Disks = [.. found.Disks.Where((disk, at) => at < count || !inPlace.Contains(disk.Guid))] };

        List<string> Unseen(IEnumerable<string> paths) =>
            [.. paths.Where(path => seen.Add(DiskBundle.IdentityOf(path)))];

        async Task<string?> TryAsync(string path, bool isListed)
        {
            try
            {
                if (await disks.ReadLabelAsync(path) is not { } label)
                    return $"{path} holds no pool";

                if (label.Guid != pool.Guid)
                    return $"{path} now holds another pool, '{label.Name}'";

                found.Disks.Add((path, label.DiskGuid));
                return null;
            }
            catch (PoolException error) when (isListed && error.Error == PoolError.Unsupported)
            {
                // A later version has had the pool, so the disks that can be read are out of date.
                throw;
            }
            catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
            {
                return reason;
            }
        }
    }

    // Reading a ublk device whose server is away would wait for it.
    private static IEnumerable<string> Neighbours(string[] paths) => paths
        .Where(Path.IsPathFullyQualified)
        .Select(Path.GetDirectoryName).OfType<string>().Distinct()
        .SelectMany(EntriesOf)
        .Where(path => !Folders.Resolve(path).StartsWith("/dev/ublkb", StringComparison.Ordinal));

    private static IEnumerable<string> EntriesOf(string folder)
    {
        try
        {
            return PoolScanner.DisksIn(folder);
        }
        catch (CommandException)
        {
            // The folder has gone with its disks.
            return [];
        }
    }
}
