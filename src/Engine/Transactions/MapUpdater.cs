using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Transactions;

/// <summary>From the strand, gives volumes their next maps: in the catalog, for readers and in the budget.</summary>
internal sealed class MapUpdater(IMemory memory, DiskSession disk, StoredPool stored, Ledger ledger, MapMerger merger)
{
    private readonly List<(VolumeState State, AllocatedSize Leaked)> _unpublished = [];
    private readonly List<VolumeState> _merged = [];

    public MapMerger Merger => merger;

    public async Task MergeAsync(Generation closed)
    {
        using var changes = new ChangeList(memory, closed, stored.Space);
        merger.LeavesLeft = long.MaxValue;
        while (changes.NextVolume is { } key)
        {
            VolumeState? volume = stored.Volumes.Find(key);
            changes.TakeNextVolume(volume is null ? 0 : stored.Catalog[volume.Id].Image!.MapPages);
            if (volume is null)
            {
                changes.RetireWrites();
                continue;
            }
            _merged.Add(volume);
            await MergeVolumeAsync(volume, changes, closed.Txg);
        }
        await PublishAsync(closed.Txg);
    }

    /// <summary>Discards some of what lies beyond the end of a volume that has shrunk.</summary>
    public async Task CutTailAsync(Dataset dataset, Txg txg, long leavesMax)
    {
        await ClearFromAsync(dataset, new(dataset.Image!.SizePages), txg, leavesMax);
        dataset = stored.Catalog[dataset.Id];
        if (merger.LeavesLeft > 0)
            stored.Catalog.Put(dataset with { Image = dataset.Image! with { MapPages = dataset.Image.SizePages } });
        await PublishAsync(txg);
    }

    /// <summary>Gives a volume's map the levels that its new size needs, and holes in all that is added.</summary>
    public async Task ResizeAsync(Dataset dataset, VolumeImage before, Txg txg)
    {
        VolumeImage image = dataset.Image!;
        merger.CachesNewNodes = false;
        MapRoot root = await merger.RaiseAsync(before.Root, image.Root.Height, txg);
        stored.Catalog.Put(dataset with { Image = image with { Root = root } });
        await disk.Writer.DrainAsync();
        // A node that was lost at the old end stands for pages beyond it too.
        await ClearFromAsync(dataset, new(before.MapPages), txg, long.MaxValue);
        await PublishAsync(txg);
    }

    /// <summary>Once no read is left that could look in the transaction's generation.</summary>
    public void ForgetPending(Txg txg)
    {
        foreach (VolumeState volume in _merged)
            volume.ForgetPending(txg);
    }

    /// <summary>At the end of a checkpoint, however it went.</summary>
    public void Finish()
    {
        merger.Finish();
        _unpublished.Clear();
        _merged.Clear();
    }

    private async Task ClearFromAsync(Dataset dataset, VolumePage first, Txg txg, long leavesMax)
    {
        using var changes = ChangeList.HoleFrom(first, memory, ledger.Open, stored.Space);
        merger.LeavesLeft = leavesMax;
        await MergeVolumeAsync(stored.Volumes.Find(dataset.Image!.Key!.Value)!, changes, txg);
    }

    private async Task MergeVolumeAsync(VolumeState volume, ChangeList changes, Txg txg)
    {
        merger.CachesNewNodes = volume.Settings.Caching != Caching.None;
        Catalog catalog = stored.Catalog;
        Dataset dataset = catalog[volume.Id];
        VolumeImage image = dataset.Image!;
        var dead = new DeadTally(catalog.AncestryTxgs(dataset));
        var source = new MergeSource(image, catalog.OwnershipOf(image), dead.Add(image.Dead));
        MergeResult result = await merger.MergeAsync(source, changes, txg);
        dataset = dataset with
        {
            Image = image with { Root = result.Root, PackedPages = result.PackedPages, Dead = dead.Sum },
        };

        // What was under a lost node counts as the volume's own, though some may have been a snapshot's.
        if (Usage.Max(default(Usage) - catalog.WrittenBy(dataset), default) is var excess && excess != default)
        {
            dead.Add(catalog[dataset.Previous!.Value].CreateTxg, excess);
            dataset = dataset with { Image = dataset.Image with { Dead = dead.Sum } };
        }
        if (result.HasLostNodes)
            volume.IsDamaged = stored.MayHaveLeaks = true;
        catalog.Put(dataset);
        _unpublished.Add((volume, result.Leaked));
    }

    private async Task PublishAsync(Txg txg)
    {
        await disk.Writer.DrainAsync();
        lock (ledger.Lock)
        {
            foreach ((VolumeState volume, AllocatedSize leaked) in _unpublished)
            {
                Dataset dataset = stored.Catalog[volume.Id];
                volume.Root = dataset.Image!.Root;
                AllocatedSize written = stored.Catalog.WrittenBy(dataset).Allocated;
                ledger.Budget.Settle(volume.Account, txg, dataset.Image, written, leaked);
            }
            ledger.Budget.Recount(stored.Space.Size);
        }
        _unpublished.Clear();
    }
}
