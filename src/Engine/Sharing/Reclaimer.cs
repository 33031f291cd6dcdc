// Remains stay in the chain of bases until they are freed, so that each page always has one owner. What they own and
// their successor lacks is freed, and the rest becomes the successor's. Only one is ever part way through.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine.Sharing;

/// <summary>Frees the space of destroyed volumes and snapshots, a little in each checkpoint.</summary>
internal sealed class Reclaimer(DiskSession disk, StoredPool stored, NodeLoader loader)
{
    /// <summary>From the strand, once the maps that this checkpoint has made can be read.</summary>
    public async Task RunAsync(long leavesMax)
    {
        Catalog catalog = stored.Catalog;
        if (!catalog.Remains.Any())
            return;
        Dictionary<DatasetId, List<DatasetId>> successors = catalog.Remains.ToDictionary(
            remains => remains.Id, _ => new List<DatasetId>());
        foreach (Dataset dataset in catalog.All)
        {
            if (dataset.Image?.Base is { } id)
                successors.GetValueOrDefault(id)?.Add(dataset.Id);
        }

        // Newest first, so that of a fork one branch has gone by the time that its base is reached.
        using var diff = new MapDiff(disk, loader, (extent, _, _) => stored.Space.Free(extent));
        diff.LeavesLeft = leavesMax;
        foreach (DatasetId id in catalog.Remains
            .OrderByDescending(remains => (remains.Image!.FreedTo.Index, remains.Id.Value))
            .Select(remains => remains.Id).ToList())
        {
            if (diff.LeavesLeft <= 0)
                break;
            if (successors[id].Count > 1)
                continue;
            VolumeImage image = catalog[id].Image!;
            Dataset? next = successors[id] is [var only] ? catalog[only] : null;
            Txg baseTxg = catalog.OwnershipOf(image).Base;
            if (await diff.WalkAsync(image.Root, next?.Image!.Root, baseTxg, image.FreedTo) is { } stop)
            {
                catalog.Put(catalog[id] with { Image = image with { FreedTo = stop } });
                break;
            }
            catalog.Remove(id);
            if (next is not null)
                catalog.Put(next with { Image = next.Image! with { Base = image.Base } });
            if (image.Base is { } below && successors.TryGetValue(below, out List<DatasetId>? siblings))
                successors[below] = [.. siblings.Where(sibling => sibling != id), .. successors[id]];
            diff.LeavesLeft--;
        }
        if (diff.HasMissed)
        {
            stored.MayHaveLeaks = true;
            disk.Health.Report(LogLevel.Warning,
                "part of a block map cannot be read, so the space of a destroyed dataset stays in use for now");
        }
    }
}
