using Uzvol.Engine.Disks;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl;

namespace Uzvol.Engine.Streams;

/// <summary>All the memory of one stream: batches that are used in turn, spread over the loops.</summary>
internal sealed class BatchRing : IDisposable
{
    // Frames leave in order, so the disk stays busy behind a slow read only if many more have been started.
    public const int Count = 16;

    private const int PagesPerBatch = Batch.MemoryBytes / Page.Bytes;

    private readonly PageTable _table;
    private readonly Batch[] _batches;

    public BatchRing(IPlatform platform, Strand strand)
    {
        _table = new(platform.Memory, Count * PagesPerBatch);
        _batches =
        [
            .. Enumerable.Range(0, Count).Select(index => new Batch(
                _table.Pages(index * PagesPerBatch, PagesPerBatch),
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
    public void Dispose() => _table.Dispose();
}
