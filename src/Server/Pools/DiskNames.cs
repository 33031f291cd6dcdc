using System.Globalization;
using Uzvol.Engine;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Server.Pools;

/// <summary>Finds which of a pool's disks a user means.</summary>
internal static class DiskNames
{
    /// <summary>By its guid, its path, the last part of that, or another path that leads to it.</summary>
    public static DiskRecord Find(PoolStatus pool, string name)
    {
        Predicate<DiskRecord>[] ways =
        [
            disk => disk.Guid.ToString(CultureInfo.InvariantCulture) == name,
            disk => disk.Path == name || Path.GetFileName(disk.Path) == name,
            disk => Path.IsPathFullyQualified(name)
                && DiskBundle.IdentityOf(disk.Path).Equals(DiskBundle.IdentityOf(name)),
        ];
        List<DiskRecord> disks = [.. pool.Disks.Select(disk => disk.Record)];
        return ways.Select(disks.FindAll).FirstOrDefault(matches => matches.Count > 0) switch
        {
            null => throw new RefusalException("no such device in pool"),
            [var only] => only,
            var several => throw new RefusalException("more than one disk has that name; use its guid")
            {
                Details = [.. several.Select(disk => $"{disk.Guid}  {disk.Path}  {disk.State}")],
            },
        };
    }
}
