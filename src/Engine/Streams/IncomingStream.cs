// Nothing in a stream is acted on before its frame's checksums have been checked, and nothing that it says decides how
// much memory is used. Runs only ever go forward, so writes in flight never overlap, and one offset says how far a
// partial has come.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>
/// Reads one stream. Any thread may call it, one call at a time. Failures are <see cref="PoolException"/>s, or come
/// from the port, and after one it may only be disposed of.
/// </summary>
internal sealed class IncomingStream : IDisposable
{
    private readonly EngineServices _services;
    private readonly PoolStreams _pool;
    private readonly Strand _strand;
    private readonly BatchRing _ring;
    private readonly Framing _framing;
    private readonly List<ListedDataset> _list = [];
    private StreamPart? _part;
    private VolumePage _position;
    private bool _hasEnded;

    internal IncomingStream(EngineServices services, PoolStreams pool, IStreamPort port)
    {
        (_services, _pool, _framing) = (services, pool, new(port));
        _strand = new Strand(services.Platform.RequestQueue);
        _ring = new BatchRing(services.Platform, _strand);
    }

    /// <summary>What a replication stream says that its sender has. Known once the first part is.</summary>
    public IReadOnlyList<ListedDataset> List => _list;

    /// <summary>Whether the part that has just been received or skipped was the last.</summary>
    public bool HasEnded => _hasEnded;

    /// <summary>The next snapshot, or null at the end. It must be received or skipped before the one after.</summary>
    public Task<StreamPart?> NextAsync() => _strand.RunAsync(async () =>
    {
        if (_hasEnded)
            return null;
        if (_part is null)
            await _framing.ReadStartAsync(_ring[0].Plain);
        Frame frame = await _framing.ReadAsync(_ring[0].Plain);
        for (int listBytes = 0; _part is null && frame.Kind == FrameKind.List;)
        {
            Require((listBytes += frame.PayloadBytes) <= ListedDataset.ListBytesMax, "it lists too many datasets");
            ReadList(frame);
            frame = await _framing.ReadAsync(_ring[0].Plain);
        }
        Require(frame.Kind == FrameKind.Begin, "a frame is out of place");
        _part = StreamPart.Read(frame.Payload);
        _position = VolumePage.At(_part.ResumeOffsetBytes ?? 0);
        return (StreamPart?)_part;
    });

    /// <summary>Reads and checks the rest of the part, which is all there is to do for a filesystem's.</summary>
    public Task SkipAsync() => _strand.RunAsync(async () =>
    {
        while (await TryReadChangesAsync(_ring[0]))
        {
        }
    });

    /// <summary>
    /// Writes the rest of the part to a partial that was begun for it, or that it resumes. The caller then finishes or
    /// aborts that, or if it is resumable may leave it: how far it has come is saved now and then, and on failure.
    /// </summary>
    public Task ReceiveAsync(DatasetId partial) => _strand.RunAsync(async () =>
    {
        PartialWriter writer = await PartialWriter.OpenAsync(_pool, partial, _part!, _ring, _services.Tuning.Bounds);
        try
        {
            while (await TryReadChangesAsync(await writer.NextBatchAsync()))
                writer.StartBatch();
            await writer.FinishAsync();
        }
        catch (Exception)
        {
            await writer.StopAsync();
            throw;
        }
    });

    public void Dispose() => _ring.Dispose();

    private static void Require(bool condition, string fault)
    {
        if (!condition)
            throw new PoolException(PoolError.BadStream, $"invalid stream ({fault})");
    }

    private void ReadList(Frame frame)
    {
        var reader = new FieldReader(frame.Payload, "its list of datasets", isInStream: true);
        while (!reader.IsAtEnd)
        {
            _list.Add(new(reader.Text(), reader.U64()));
            reader.Require(_list[^1].Name.Length is > 0 and <= StreamPart.NameLengthMax);
        }
    }

    /// <summary>Returns false at the end of the part.</summary>
    private async Task<bool> TryReadChangesAsync(Batch batch)
    {
        Frame frame = await _framing.ReadAsync(batch.Plain);
        if (frame.Kind == FrameKind.End)
        {
            _hasEnded = frame.Mark == FrameMark.Last;
            return false;
        }
        Require(frame.Kind == FrameKind.Changes && _part!.Shape is not null, "a frame is out of place");
        int dataBytes = ReadRuns(frame, batch.Runs) * Page.Bytes;
        if (frame.Mark != FrameMark.Packed)
        {
            Require(frame.PayloadBytes == dataBytes, "a frame's data does not match its runs");
            return true;
        }
        batch.SwapMemory();
        Require(
            frame.PayloadBytes >= Page.Bytes && frame.PayloadBytes < dataBytes
                && _services.Codecs.TryUnpack(frame.Payload, Frame.RoomIn(batch.Plain).Span[..dataBytes]),
            "a frame cannot be decompressed");
        return true;
    }

    /// <summary>Returns how many pages of data they have.</summary>
    private int ReadRuns(Frame frame, List<Run> runs)
    {
        var reader = new FieldReader(frame.Runs, "a run of pages", isInStream: true);
        var end = new VolumePage(Page.CountToHold(_part!.Shape!.SizeBytes));
        long pages = 0;
        for (runs.Clear(); !reader.IsAtEnd; _position = runs[^1].End)
        {
            runs.Add(Run.Read(ref reader, _position, end));
            reader.Require((pages += runs[^1].DataPages) <= Frame.PayloadPagesMax);
        }
        return (int)pages;
    }
}
