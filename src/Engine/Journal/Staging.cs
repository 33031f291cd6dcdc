// A header page, then a ring of journal blocks. The server may die between any two stores, so all that says how far
// the records go is one word, stored after them: the newest block's slot, its length, and a running checksum.
// Word  Field                       Word  Field
//    0  magic                          3  progress
//    1  hash of boot id and pool       4  the epoch about to begin, or 0
//    2  epoch
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Journal;

/// <summary>Holds the journal blocks that are not yet on the disk, in memory that outlives the server.</summary>
internal sealed class Staging : IDisposable
{
    private const ulong Magic = 0x31_65_67_61_74_73_7A_75; // "uzstage1"
    private const int SlotBits = 10;
    private const int LengthBits = 12;

    private readonly ISharedMemory _shared;
    private readonly string _name;
    private readonly ulong _identity;
    private readonly NativeBuffer _region;
    private ulong _chain;

    public Staging(ISharedMemory shared, ulong poolGuid, int slots)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(slots, 1 << SlotBits);
        (_shared, _name, Slots) = (shared, $"pool-{poolGuid:x16}", slots);
        _identity = Checksum.Of(shared.BootId.ToByteArray(), poolGuid).Value;
        try
        {
            _region = shared.Map(_name, (slots + 1) * Page.Bytes);
        }
        catch (IOException failure)
        {
            throw new PoolException(PoolError.DiskFailed, failure.Message);
        }
    }

    private enum Word
    {
        Magic,
        Identity,
        Epoch,
        Progress,
        Successor,
    }

    public int Slots { get; }

    private bool IsOurs => this[Word.Magic] == Magic && this[Word.Identity] == _identity;

    private ulong this[Word word]
    {
        get => Volatile.Read(ref _region.As<ulong>()[(int)word]);
        set => Volatile.Write(ref _region.As<ulong>()[(int)word], value);
    }

    public NativeBuffer Blocks(long sequence, int count = 1) => _region.Pages(1 + (int)(sequence % Slots), count);

    /// <summary>Finds the last block that was begun in this epoch, unless the memory is missing or damaged.</summary>
    public (long Sequence, int RecordBytes)? FindNewest(ulong epoch, long firstSequence)
    {
        // The last server died as it began the epoch, before it could take a write.
        if (IsOurs && this[Word.Successor] == epoch)
            Begin(epoch, firstSequence);
        ulong progress = this[Word.Progress];
        int slot = (int)(progress & ((1 << SlotBits) - 1));
        int recordBytes = (int)(progress >> SlotBits & ((1 << LengthBits) - 1));
        if (!IsOurs || this[Word.Epoch] != epoch || slot >= Slots || recordBytes > JournalBlock.RecordBytesMax)
            return null;

        var block = new JournalBlock(Blocks(slot).Span);
        _chain = Seed(block.Sequence);
        ReadOnlySpan<byte> records = block.Body[..recordBytes];
        while (JournalRecord.TryTake(ref records, out JournalRecord record))
            _chain = Checksum.Of(record.Bytes, _chain).Value;
        return records.IsEmpty && block.Sequence >= 0 && Progress(block.Sequence, recordBytes) == progress
            ? (block.Sequence, recordBytes)
            : null;
    }

    /// <summary>Before a root with a new epoch is written: should the server die, that root lacks nothing.</summary>
    public void Announce(ulong epoch) => this[Word.Successor] = epoch;

    /// <summary>Empties it for an epoch whose root is durable.</summary>
    public void Begin(ulong epoch, long firstSequence)
    {
        this[Word.Epoch] = epoch;
        BeginBlock(firstSequence - 1);
        (this[Word.Magic], this[Word.Identity]) = (Magic, _identity);
        this[Word.Successor] = 0;
    }

    public void BeginBlock(long sequence)
    {
        new JournalBlock(Blocks(sequence).Span).Sequence = sequence;
        _chain = Seed(sequence);
        this[Word.Progress] = Progress(sequence, recordBytes: 0);
    }

    /// <summary>Makes a record count, which has been put at the end of the newest block.</summary>
    public void Publish(long sequence, ReadOnlySpan<byte> record, int recordBytes)
    {
        _chain = Checksum.Of(record, _chain).Value;
        this[Word.Progress] = Progress(sequence, recordBytes);
    }

    public void Delete() => _shared.Delete(_name);

    public void Dispose() => _shared.Unmap(_region);

    private ulong Seed(long sequence) => Checksum.Of([], this[Word.Epoch] ^ (ulong)sequence).Value;

    private ulong Progress(long sequence, int recordBytes) =>
        (ulong)(sequence % Slots) | (ulong)recordBytes << SlotBits | _chain << (SlotBits + LengthBits);
}
