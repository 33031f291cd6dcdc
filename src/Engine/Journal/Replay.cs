// Records are applied in the order in which readers first saw them. Flushed ones are trusted: if their data has rotted,
// reading it fails. Unflushed data may never have arrived, so each page is checked and dropped if it does not match,
// which leaves the value before it. A page that cannot be read at all is kept, since it may have been flushed.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Journal;

/// <summary>Turns the journal back into pending changes.</summary>
internal sealed class Replay(DiskSession disk, JournalScan scan, Catalog catalog, Allocator allocator)
{
    private readonly List<Change> _changes = [];
    private readonly List<Change> _unchecked = new(TransferBatch.PagesMax);

    /// <summary>Whether unflushed data is written once more, after a disk has failed to flush it.</summary>
    public bool RewritesUnflushedData { get; init; }

    /// <summary>Whether any recorded change had to be left out.</summary>
    public bool HasDropped { get; private set; }

    /// <summary>The capacity that the generation needs.</summary>
    /// <exception cref="PoolException">An intact block holds nonsense.</exception>
    public int CountEntries()
    {
        long count = 0;
        for (int block = 0; block < scan.Blocks.Count; block++)
        {
            foreach (Change change in Decode(block))
                count += change.Pointer.IsHole ? Generation.EntriesForHole(change.First, change.Pages) : 1;
        }
        return count <= 2L * Generation.CapacityMax ? (int)count : throw Malformed();
    }

    public async Task ApplyAsync(Generation generation)
    {
        using var scratch = disk.NewScratch(TransferBatch.PagesMax);
        for (int block = 0; block < scan.Blocks.Count; block++)
        {
            foreach (Change change in Decode(block))
            {
                if (block < scan.FlushedBlocks)
                {
                    if (!TryApply(generation, change))
                        throw Malformed();
                    continue;
                }
                _unchecked.Add(change);
                if (_unchecked.Count == TransferBatch.PagesMax)
                    await CheckAndApplyAsync(generation, scratch);
            }
        }
        await CheckAndApplyAsync(generation, scratch);
    }

    private async Task CheckAndApplyAsync(Generation generation, Scratch scratch)
    {
        int slot = 0;
        foreach (Change change in _unchecked.Where(change => change.Pointer.IsStored))
            disk.Batch.Add(change.Pointer.Address, scratch[slot++]);
        await disk.Batch.ReadAsync();

        slot = -1;
        foreach (Change change in _unchecked)
        {
            bool wasRead = change.Pointer.IsStored && !disk.Batch.Failed(++slot);
            if ((wasRead && !change.Pointer.Matches(scratch[slot].Span)) || !TryApply(generation, change))
                HasDropped = true;
            else if (wasRead && RewritesUnflushedData)
                disk.Writer.Write(change.Pointer.Address, scratch[slot].Span);
        }
        _unchecked.Clear();
        if (RewritesUnflushedData)
            await disk.Writer.DrainAsync();
    }

    // A disk that silently drops writes can leave a checkpoint that is older than the staged records.
    private bool TryApply(Generation generation, Change change)
    {
        if (change.Volume is null)
            return false;
        if (change.Pointer.IsHole)
            generation.AddHole(change.Volume, change.First, change.Pages);
        else if (allocator.TryClaim(change.Pointer.Address))
            generation.AddWrite(change.Volume, change.First, change.Pointer);
        else
            return false;
        return true;
    }

    /// <summary>A block's holes and written pages, until the next call.</summary>
    private List<Change> Decode(int block)
    {
        _changes.Clear();
        NativeBuffer bytes = scan.Blocks[block];
        ReadOnlySpan<byte> records = bytes.Span;
        while (JournalRecord.TryTake(ref records, out JournalRecord record))
        {
            VolumeState? volume = catalog.Find(record.Volume)?.Volume;
            long pagesMax = volume?.Map.Pages ?? 1L << VolumePage.Bits;
            if (record.First.Index < 0 || record.Pages < 1 || record.Pages > pagesMax - record.First.Index)
                throw Malformed();
            if (record.IsHole)
                _changes.Add(new(volume, record.First, record.Pages, PagePointer.Hole));
            for (int page = 0; !record.IsHole && page < record.Pages; page++)
            {
                PagePointer pointer = record.PointerTo(page);
                _changes.Add(new(volume, record.First + page, 1, pointer.IsStored ? pointer : throw Malformed()));
            }
        }
        return records.IsEmpty ? _changes : throw Malformed();
    }

    private PoolException Malformed() => new(
        PoolError.Damaged, $"the journal on {disk.Vdev.Path} is malformed; restore the pool from a backup");

    private readonly record struct Change(VolumeState? Volume, VolumePage First, long Pages, PagePointer Pointer);
}
