using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Journal;

/// <summary>Finds the journal blocks that follow a checkpoint, on the disk and in the last server's memory.</summary>
internal sealed class JournalScan(DiskSession disk, RootRecord root) : IDisposable
{
    private readonly Dictionary<long, NativeBuffer> _onDisk = [];
    private readonly HashSet<long> _unreadablePositions = [];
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
        long position = end % root.Geometry.JournalPages;
        string where = $"page {root.Geometry.JournalStart + position} of {disk.Vdev.Path}";
        if (_flushedEnd > end)
            Damage = $"the journal is damaged at {where}";
        else if (!IsComplete && _unreadablePositions.Contains(position))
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

    // All of it, because a block beyond a gap may show that the gap had been flushed.
    private async Task ReadRingAsync()
    {
        using var scratch = disk.NewScratch(TransferBatch.PagesMax);
        for (int first = 0; first < root.Geometry.JournalPages; first += TransferBatch.PagesMax)
        {
            int count = Math.Min(TransferBatch.PagesMax, root.Geometry.JournalPages - first);
            for (int i = 0; i < count; i++)
                disk.Batch.Add(DiskAddress.OfPage(root.Geometry.JournalStart + first + i), scratch[i]);
            await disk.Batch.ReadAsync();
            for (int i = 0; i < count; i++)
            {
                if (disk.Batch.Failed(i))
                    _unreadablePositions.Add(first + i);
                else
                    KeepIfCurrent(scratch[i].Span);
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
