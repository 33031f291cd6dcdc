// Blocks are numbered without a gap. In order: FlushedEnd <= WrittenEnd <= SealedEnd <= End, each one past the last
// block of its kind. A sealed block never changes, and keeps its place in the ring until a checkpoint has passed it.
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Journal;

/// <summary>The end of the journal, where records are added. It is guarded by the ledger's lock.</summary>
internal sealed class JournalLog(Staging staging, int ringBlocks, ulong epoch)
{
    public const long FirstSequence = 1;

    private long _start = FirstSequence;
    private long _markedEnd = FirstSequence;
    private int _openBytes;

    public Staging Staging => staging;

    public ulong Epoch => epoch;

    public long End { get; private set; } = FirstSequence;

    public long SealedEnd { get; private set; } = FirstSequence;

    public long WrittenEnd { get; set; } = FirstSequence;

    public long FlushedEnd { get; set; } = FirstSequence;

    /// <summary>One past the last block that has a record: how far a flush must reach.</summary>
    public long RecordsEnd { get; private set; } = FirstSequence;

    /// <summary>Pages of data recorded since the count was last cleared.</summary>
    public long UnflushedPages { get; set; }

    /// <summary>Likewise, records.</summary>
    public long UnflushedRecords { get; set; }

    /// <summary>How much of the ring awaits a checkpoint, from 0 to 1.</summary>
    public double Fill => (double)(End - _start) / ringBlocks;

    /// <summary>Whether there has been a flush that no block tells of.</summary>
    public bool NeedsMark => _markedEnd < Math.Min(FlushedEnd, RecordsEnd);

    private bool IsOpen => SealedEnd < End;

    /// <summary>
    /// Finds room for a record, in a new block if need be. Without any, a write or checkpoint will make it.
    /// </summary>
    public bool TryMakeRoom(int recordBytes)
    {
        if (IsOpen && _openBytes + recordBytes <= JournalBlock.RecordBytesMax)
            return true;
        Seal();
        if (End - _start == ringBlocks || End - WrittenEnd == staging.Slots)
            return false;
        staging.BeginBlock(End++);
        _openBytes = 0;
        return true;
    }

    public void AppendWrite(DatasetId volume, VolumePage first, DiskAddress start, ReadOnlySpan<Checksum> checksums)
    {
        Span<byte> record = Room(JournalRecord.SizeOf(checksums.Length));
        JournalRecord.EncodeWrite(record, volume, first, start, checksums);
        Publish(record);
        UnflushedPages += checksums.Length;
    }

    public void AppendBlock(DatasetId volume, VolumePage first, Extent extent, in PackedBlock block)
    {
        Span<byte> record = Room(JournalRecord.BlockBytes);
        JournalRecord.EncodeBlock(record, volume, first, extent, block);
        Publish(record);
        UnflushedPages += block.Size.Pages;
    }

    public void AppendHole(DatasetId volume, VolumePage first, long pages)
    {
        Span<byte> record = Room(JournalRecord.SizeOf(0));
        JournalRecord.EncodeHole(record, volume, first, pages);
        Publish(record);
    }

    /// <summary>Ends the open block, if there is one.</summary>
    public void Seal()
    {
        if (!IsOpen)
            return;
        new JournalBlock(staging.Blocks(SealedEnd++).Span).Seal(epoch, FlushedEnd, _openBytes);
        _markedEnd = FlushedEnd;
    }

    /// <summary>Frees the blocks before the one at which a durable checkpoint starts its replay.</summary>
    public void Truncate(long start) => _start = start;

    private Span<byte> Room(int bytes) => new JournalBlock(staging.Blocks(End - 1).Span).Body.Slice(_openBytes, bytes);

    private void Publish(ReadOnlySpan<byte> record)
    {
        _openBytes += record.Length;
        staging.Publish(End - 1, record, _openBytes);
        RecordsEnd = End;
        UnflushedRecords++;
    }
}
