// Records are applied in the order in which readers first saw them. Flushed ones are trusted: if their data has rotted,
// reading it fails. Unflushed data may never have arrived, so each page is checked and dropped if it does not match,
// which leaves the value before it. A page that cannot be read stops the opening, since it may or may not be there.
// A page that matches is written again in place: after a failed flush, which a dying server may never hear of, a disk's
// cache can give back data that it will not store. That also completes a write that reached only some of its disks.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Journal;

/// <summary>Turns the journal back into pending changes.</summary>
internal sealed class Replay(DiskSession disk, JournalScan scan, StoredPool stored, bool isForced)
{
    private readonly JournalDecoder _decoder = new(stored, disk.Disks.Name);
    private readonly List<JournalChange> _unchecked = new(TransferBatch.ItemsMax);

    /// <summary>Whether any recorded change had to be left out, or by force was kept unchecked.</summary>
    public bool HasDropped { get; private set; }

    /// <summary>The capacity that the generation needs.</summary>
    /// <exception cref="PoolException">An intact block holds nonsense.</exception>
    public int CountEntries()
    {
        long count = 0;
        for (int block = 0; block < scan.Blocks.Count; block++)
        {
            foreach (JournalChange change in _decoder.Decode(scan.Blocks[block]))
                count += change.Pointer.IsHole ? Generation.EntriesForHole(change.First, change.Pages) : change.Pages;
        }
        return count <= 2L * Generation.CapacityMax ? (int)count : throw _decoder.Malformed();
    }

    public async Task ApplyAsync(Generation generation)
    {
        using var reader = new DataReader(disk, ReadMode.Tentative);
        for (int block = 0; block < scan.Blocks.Count; block++)
        {
            foreach (JournalChange change in _decoder.Decode(scan.Blocks[block]))
            {
                if (block < scan.FlushedBlocks)
                {
                    if (!TryApply(generation, change))
                        throw _decoder.Malformed();
                    continue;
                }
                _unchecked.Add(change);
                if (change.Pointer.HasData)
                    reader.Want(change.Pointer);
                if (reader.IsFull || _unchecked.Count == TransferBatch.ItemsMax)
                    await CheckAndApplyAsync(generation, reader);
            }
        }
        await CheckAndApplyAsync(generation, reader);
    }

    private async Task CheckAndApplyAsync(Generation generation, DataReader reader)
    {
        await reader.ReadAsync();
        int index = -1;
        foreach (JournalChange change in _unchecked)
        {
            ReadState? state = change.Pointer.HasData ? reader[++index].State : null;
            if (state == ReadState.Unreadable)
                KeepUnreadable(change);
            if (state == ReadState.Damaged || !TryApply(generation, change))
            {
                HasDropped = true;
                continue;
            }
            if (state == ReadState.Intact)
                disk.Batch.Add(change.Pointer, reader[index].Buffer);
        }
        _unchecked.Clear();
        await disk.Batch.WriteAsync();
    }

    private void KeepUnreadable(JournalChange change)
    {
        if (!isForced)
        {
            throw new PoolException(PoolError.DiskFailed,
                $"cannot read back a recent write at page {change.Pointer.Address} of {disk.Disks.Name}; "
                + "mend the disk, or go on without it with 'pool import -F'");
        }
        HasDropped = true;
    }

    // A disk that silently drops writes can leave a checkpoint that is older than the staged records.
    private bool TryApply(Generation generation, JournalChange change)
    {
        if (change.Volume is null)
            return false;
        if (change.Pointer.IsHole)
            generation.AddHole(change.Volume, change.First, change.Pages);
        else if (!stored.Allocator.TryClaim(change.Pointer.Extent))
            return false;
        else if (change.Block.IsNone)
            generation.AddWrite(change.Volume, change.First, change.Pointer);
        else
            generation.AddBlock(change.Volume, change.First, change.Pointer.Extent, change.Block);
        return true;
    }
}
