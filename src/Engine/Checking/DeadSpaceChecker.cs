using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;

namespace Uzvol.Engine.Checking;

/// <summary>Counts afresh what each volume and snapshot lacks of the snapshot before it.</summary>
internal static class DeadSpaceChecker
{
    /// <summary>Returns those whose count is wrong, put right. One whose maps cannot be read is left out.</summary>
    public static async Task<List<Dataset>> FindWrongAsync(DiskSession disk, Catalog catalog)
    {
        List<Dataset> wrong = [];
        var loader = new NodeLoader(disk, cache: null, salt: 0);
        foreach (Dataset volume in catalog.Volumes)
        {
            long[] snapshots = catalog.AncestryTxgs(volume);
            foreach (Dataset version in catalog.SnapshotsOf(volume).Prepend(volume))
            {
                var found = new DeadTally(snapshots);
                using var diff = new MapDiff(disk, loader, (_, birth, usage) => found.Add(birth, usage));
                if (catalog.Find(version.Previous) is { } previous)
                    await diff.WalkAsync(previous.Image!.Root, version.Image!.Root, bornAfter: default);
                DeadSpace stated = new DeadTally(snapshots).Add(version.Dead).Sum;
                if (!diff.HasMissed && !found.Sum.Entries.SequenceEqual(stated.Entries))
                    wrong.Add(version with { Image = version.Image! with { Dead = found.Sum } });
            }
        }
        return wrong;
    }
}
