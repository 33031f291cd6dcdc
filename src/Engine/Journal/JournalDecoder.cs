using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Journal;

/// <summary>A hole, a written page or a compressed block. Its volume is null if it is newer than the catalog.</summary>
internal readonly record struct JournalChange(
    VolumeState? Volume, VolumePage First, long Pages, PagePointer Pointer, PackedBlock Block = default);

/// <summary>Turns the records of journal blocks into changes that lie within their volumes.</summary>
internal sealed class JournalDecoder(StoredPool stored, string diskPath)
{
    private readonly List<JournalChange> _changes = [];

    /// <summary>The list is good until the next call.</summary>
    /// <exception cref="PoolException">A block whose checksum is good holds nonsense.</exception>
    public List<JournalChange> Decode(NativeBuffer block)
    {
        _changes.Clear();
        ReadOnlySpan<byte> records = block.Span;
        while (JournalRecord.TryTake(ref records, out JournalRecord record))
        {
            VolumeState? volume = stored.Volumes.Find(record.Volume);

            // The checkpoint that destroyed the volume, or rolled it back, had these still to come.
            if (volume is null && record.Volume.Value < stored.Catalog.NextId.Value)
                continue;
            long pagesMax = volume?.Account.Terms.Map.Pages ?? 1L << VolumePage.Bits;
            if (record.First.Index < 0 || record.Pages < 1 || record.Pages > pagesMax - record.First.Index)
                throw Malformed();
            if (record.IsHole)
                _changes.Add(new(volume, record.First, record.Pages, PagePointer.Hole));
            if (record.IsBlock)
                _changes.Add(DecodeBlock(volume, record));
            for (int page = 0; !record.IsHole && !record.IsBlock && page < record.Pages; page++)
            {
                PagePointer pointer = record.PointerTo(page);
                _changes.Add(new(volume, record.First + page, 1, pointer.IsStored ? pointer : throw Malformed()));
            }
        }
        return records.IsEmpty ? _changes : throw Malformed();
    }

    public PoolException Malformed() =>
        new(PoolError.Damaged, $"the journal on {diskPath} is malformed; restore the pool from a backup");

    private JournalChange DecodeBlock(VolumeState? volume, JournalRecord record)
    {
        PackedBlock block = record.Block;
        bool isSound = record.PointerTo(0).IsPacked && record.First.Index % block.BlockPages == 0
            && block.BlockPages == (volume?.Shape.BlockPages ?? block.BlockPages)
            && block.StoredPages != 0 && (ulong)block.StoredPages >> block.BlockPages == 0;
        return isSound ? new(volume, record.First, block.BlockPages, record.PointerTo(0), block) : throw Malformed();
    }
}
