using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>Writes batches to a partial, several at a time, and saves how far they have all come.</summary>
internal sealed class PartialWriter(PoolStreams pool, DatasetId partial, BatchRing ring, long? pagesPerSave)
{
    private readonly Volume _volume = pool.Open(partial);
    private long _started;
    private long _settled;
    private VolumePage _doneTo;
    private long _unsavedPages;
    private Task _saving = Task.CompletedTask;
    private bool _hasFailed;

    /// <summary>Gives the partial the part's size.</summary>
    public static async Task<PartialWriter> OpenAsync(
        PoolStreams pool, DatasetId partial, StreamPart part, BatchRing ring, QueueBounds bounds)
    {
        Receipt receipt = pool.ReceiptOf(partial);
        VolumeShape shape = pool.Open(partial).Shape;
        long sizeBytes = part.Shape?.SizeBytes ?? 0;
        if (!receipt.Point.IsResumedBy(part) || shape with { SizeBytes = sizeBytes } != part.Shape)
            throw new PoolException(PoolError.Invalid, "the stream does not go on from what has been received");

        // A volume shrinks only to whole pages, so the sender's has done that too, and its last page is in the stream.
        if (sizeBytes < shape.SizeBytes && sizeBytes % Page.Bytes != 0)
            await pool.EditAsync(draft => draft.Resize(partial, sizeBytes - sizeBytes % Page.Bytes));
        if (sizeBytes != shape.SizeBytes)
            await pool.EditAsync(draft => draft.Resize(partial, sizeBytes));
        return new(pool, partial, ring, receipt.IsResumable ? bounds.StreamPagesPerSave : null);
    }

    /// <summary>One that is free to be filled.</summary>
    public async ValueTask<Batch> NextBatchAsync()
    {
        if (_started - _settled == BatchRing.Count)
            await SettleOldestAsync();
        if (_unsavedPages >= pagesPerSave && _saving.IsCompleted)
            await SaveAsync();
        return ring[_started];
    }

    public void StartBatch() => ring[_started++].Start(_volume, writes: true);

    public async Task FinishAsync()
    {
        while (_settled < _started)
            await SettleOldestAsync();
        await _saving;
    }

    /// <summary>After a failure: waits for what is in flight, and keeps what it can.</summary>
    public async Task StopAsync()
    {
        await ring.FinishAllAsync();
        while (!_hasFailed && _settled < _started && ring[_settled].Failure.Status == IoStatus.Ok)
            await SettleOldestAsync();
        try
        {
            if (pagesPerSave is not null && _unsavedPages > 0)
                await SaveAsync();
            await _saving;
        }
        catch (PoolException)
        {
            // The first failure is the one to report, and what was saved before still holds.
        }
    }

    private async ValueTask SettleOldestAsync()
    {
        Batch batch = ring[_settled++];
        await batch.FinishAsync();
        _hasFailed = batch.Failure.Status != IoStatus.Ok;
        if (_hasFailed)
            throw await pool.ExplainAsync(partial, batch.Failure.Status, batch.Failure.OffsetBytes);
        (_doneTo, _unsavedPages) = (batch.Runs[^1].End, _unsavedPages + batch.DataPages + 1);
    }

    // An edit's checkpoint has every write that was answered before it, so the offset is never ahead of the data.
    private async Task SaveAsync()
    {
        await _saving;
        long offsetBytes = _doneTo.Index * Page.Bytes;
        (_saving, _unsavedPages) = (pool.EditAsync(draft => draft.Reception.NoteProgress(partial, offsetBytes)), 0);
    }
}
