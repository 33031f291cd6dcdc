using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Streams;

/// <summary>All the memory of one stream: batches that are used in turn, spread over the loops.</summary>
internal sealed class BatchRing : IDisposable
{
    // Frames leave in order, so the disk stays busy behind a slow read only if many more have been started.
    public const int Count = 16;

    private readonly IMemory _memory;
    private readonly NativeBuffer _table;
    private readonly Batch[] _batches;

    public BatchRing(IPlatform platform, Strand strand)
    {
        _memory = platform.Memory;
        _table = _memory.AllocateTable(Count * Batch.MemoryBytes + Page.Bytes);
        int start = (int)(-(long)_table.Address & (Page.Bytes - 1));
        _batches =
        [
            .. Enumerable.Range(0, Count).Select(index => new Batch(
                _table.Slice(start + index * Batch.MemoryBytes, Batch.MemoryBytes),
                platform.Loops[index % platform.Loops.Count],
                strand)),
        ];
    }

    public Batch this[long number] => _batches[number % Count];

    public async Task FinishAllAsync()
    {
        foreach (Batch batch in _batches)
            await batch.FinishAsync();
    }

    /// <summary>Once every batch has finished.</summary>
    public void Dispose() => _memory.FreeTable(_table);
}
