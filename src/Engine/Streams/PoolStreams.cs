using Uzvol.Engine.Disks;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>
/// Sends a pool's snapshots and receives others, beside its commands and requests. Any thread may call it. A stream
/// whose snapshot or target is destroyed, or whose pool closes, fails.
/// </summary>
internal sealed class PoolStreams(EngineServices services, Pool pool, DiskSession disk, ulong cacheSalt)
{
    // About what the frames that begin and end a snapshot take.
    private const int PartOverheadBytes = 256;

    /// <param name="list">For a replication stream, and else empty.</param>
    /// <param name="parts">At least one.</param>
    /// <param name="port">Gets the stream.</param>
    /// <param name="onPart">Told the index of each part as it starts. It must not block.</param>
    public Task SendAsync(
        IReadOnlyList<ListedDataset> list, IReadOnlyList<SendPart> parts, IStreamPort port, Action<int>? onPart = null)
    {
        var strand = new Strand(services.Platform.RequestQueue);
        return strand.RunAsync(async () =>
        {
            if (list.Sum(listed => (long)listed.Bytes) > ListedDataset.ListBytesMax)
                throw new PoolException(PoolError.Invalid, "there are too many snapshots for one stream; send fewer");
            using var sender = new Sender(services, this, port, strand);
            await sender.RunAsync(list, parts, onPart);
        });
    }

    /// <summary>About how many bytes a part comes to. For all of a snapshot, that reads nothing.</summary>
    public Task<long> EstimateAsync(SendPart part) => new Strand(services.Platform.RequestQueue).RunAsync(async () =>
    {
        Usage usage = pool.Datasets().Catalog.Require(part.Snapshot).Referenced;
        (long pages, long runs) = (usage.DataPages, 0);
        if (part.Description.Shape is not null && (part.BornAfter != default || part.Description.ResumeOffsetBytes > 0))
        {
            pages = 0;
            for (ChangeWalk walk = NewWalk(part); !walk.HasEnded;)
            {
                List<Run> step = await StepAsync(walk);
                (pages, runs) = (pages + step.Sum(run => run.DataPages), runs + step.Count);
            }
        }
        if (part.Description.Options.HasFlag(SendOptions.Compressed) && usage.DataPages > 0)
            pages = (long)((Int128)pages * usage.PhysicalPages / usage.DataPages);
        long frames = pages / Frame.PayloadPagesMax;
        return pages * Page.Bytes + (runs + frames) * Run.Bytes + frames * Frame.HeaderBytes + PartOverheadBytes;
    });

    /// <summary>Reads nothing yet.</summary>
    public IncomingStream Receive(IStreamPort port) => new(services, this, port);

    internal Volume Open(DatasetId id) => pool.Volume(id);

    internal Task EditAsync(Action<CatalogDraft> edit) => pool.EditAsync(edit);

    internal Receipt ReceiptOf(DatasetId partial) => pool.Datasets().Catalog.Find(partial)?.Receipt ?? throw Gone();

    internal ChangeWalk NewWalk(SendPart part) =>
        new(disk, new(disk, services.Cache, cacheSalt), part, services.Tuning.Bounds.StreamFramePages / 4);

    internal Task<List<Run>> StepAsync(ChangeWalk walk) => pool.InspectAsync(walk.StepAsync);

    /// <summary>
    /// Why a request to a snapshot or partial has failed. Requests fail as soon as a destroy or a closing begins, so
    /// this waits for that to end.
    /// </summary>
    /// <exception cref="PoolException">The pool has been closed.</exception>
    internal Task<PoolException> ExplainAsync(DatasetId id, IoStatus status, long offsetBytes) =>
        pool.InspectAsync(catalog => Task.FromResult(
            status == IoStatus.NoSpace ? new(PoolError.NoSpace, "out of space")
            : catalog.Find(id) is null or { Kind: DatasetKind.Remains } ? Gone()
            : disk.Health.Suspension ?? new(PoolError.Damaged, $"Input/output error at offset {offsetBytes}")));

    private static PoolException Gone() => new(PoolError.NotFound, "the dataset has been destroyed");
}
