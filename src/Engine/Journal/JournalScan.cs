using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Journal;

/// <summary>Finds the journal blocks that follow a checkpoint, on the disk and in the last server's memory.</summary>
internal sealed class JournalScan(DiskSession disk, RootRecord root) : IDisposable
{
    private readonly Dictionary<long, NativeBuffer> _onDisk = [];
    private readonly bool[] _wasRead = new bool[root.Layout.First.JournalPages];
    private readonly List<NativeBuffer> _records = [];
    private long _flushedEnd = root.JournalStart;

    /// <summary>The records of each block, from the checkpoint to the first gap.</summary>
    public IReadOnlyList<NativeBuffer> Blocks => _records;

    /// <summary>How many of the blocks are known to have been flushed, with their data.</summary>
    public long FlushedBlocks => _flushedEnd - root.JournalStart;

    /// <summary>Whether the blocks are known to hold every change that the last server acknowledged.</summary>
    public bool IsComplete { get; private set; }

    /// <summary>If flushed records are, or may be, missing: what is wrong.</summary>
    public string? Damage { get; private set; }

    /// <param name="staging">Null to look at the disk alone.</param>
    public async Task RunAsync(Staging? staging)
    {
        await ReadRingAsync();
        (long Sequence, int RecordBytes)? newest = staging?.FindNewest(root.JournalEpoch, root.JournalStart);
        long end = root.JournalStart;
        for (; (FindOnDisk(end) ?? FindStaged(staging, newest, end)) is { } records; end++)
            _records.Add(records);

        IsComplete = end == newest?.Sequence + 1;
        long position = end % _wasRead.Length;
        string where = $"page {root.Layout.First.JournalStart + position} of {disk.Disks.Name}";
        if (_flushedEnd > end)
            Damage = $"the journal is damaged at {where}";
        else if (!IsComplete && !_wasRead[position])
            Damage = $"the journal cannot be read at {where}";
    }

    public void Dispose()
    {
        foreach (NativeBuffer page in _onDisk.Values)
            disk.Pages.Free(page);
        _onDisk.Clear();
    }

    private static NativeBuffer RecordsOf(NativeBuffer page, int? bytes = null) =>
        page.Slice(JournalBlock.HeaderBytes, bytes ?? new JournalBlock(page.Span).RecordBytes);

    private NativeBuffer? FindOnDisk(long sequence) =>
        _onDisk.TryGetValue(sequence, out NativeBuffer page) ? RecordsOf(page) : null;

    private NativeBuffer? FindStaged(Staging? staging, (long Sequence, int RecordBytes)? newest, long sequence)
    {
        if (staging is null || newest is not { } last || sequence > last.Sequence)
            return null;
        NativeBuffer page = staging.Blocks(sequence);
        if (sequence == last.Sequence)
            return RecordsOf(page, last.RecordBytes);
        var block = new JournalBlock(page.Span);
        return block.Sequence == sequence && block.IsSealed(root.JournalEpoch) ? RecordsOf(page) : null;
    }

    // All of it, because a block beyond a gap may show that the gap had been flushed. Any copy of a block will do, but
    // only a disk that is trusted can show that there is none.
    private async Task ReadRingAsync()
    {
        Vdev vdev = disk.Disks.Vdevs[0];
        int slotPages = vdev.Geometry.Shape.SlotPages;
        IEnumerable<(int Position, Leaf Leaf, long DiskPage)> copies =
            from page in Enumerable.Range(0, _wasRead.Length * slotPages)
            let place = vdev.Geometry.Locate(page)
            from leaf in vdev.Columns[place.Column]
            where leaf.Record.IsOnline
            select (page / slotPages, leaf, place.DiskPage);
        using var scratch = disk.NewScratch(TransferBatch.ItemsMax);
        foreach (var batch in copies.Chunk(TransferBatch.ItemsMax))
        {
            foreach ((int slot, (_, Leaf leaf, long diskPage)) in batch.Index())
                disk.Raw.Add(leaf, diskPage, scratch[slot]);
            await disk.Raw.ReadAsync();
            foreach ((int slot, (int position, Leaf leaf, long diskPage)) in batch.Index())
            {
                if (disk.Raw.Failed(leaf, diskPage))
                    continue;
                _wasRead[position] |= leaf.Record.IsTrusted;
                KeepIfCurrent(scratch[slot].Span);
            }
        }
    }

    private void KeepIfCurrent(Span<byte> page)
    {
        var block = new JournalBlock(page);
        bool isCurrent = block.Sequence >= root.JournalStart && block.IsSealed(root.JournalEpoch);
        if (!isCurrent || _onDisk.ContainsKey(block.Sequence))
            return;
        NativeBuffer copy = _onDisk[block.Sequence] = disk.Pages.Allocate();
        page.CopyTo(copy.Span);
        _flushedEnd = Math.Max(_flushedEnd, block.FlushedEnd);
    }
}
