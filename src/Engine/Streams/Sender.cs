// While one frame is being written the next is checksummed, those after it are read, and the map is walked further on.
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Streams;

/// <summary>Writes one stream. It runs on a strand of its own.</summary>
internal sealed class Sender(EngineServices services, PoolStreams pool, IStreamPort port, Strand strand) : IDisposable
{
    private readonly BatchRing _ring = new(services.Platform, strand);
    private readonly Framing _framing = new(port);
    private readonly int _pagesPerFrame = services.Tuning.Bounds.StreamFramePages;

    // How many frames have gone to the port, and how many have had their reads started.
    private long _sent;
    private long _started;
    private Task _writing = Task.CompletedTask;

    private NativeBuffer NextMemory => _ring[_sent].Plain;

    public async Task RunAsync(IReadOnlyList<ListedDataset> list, IReadOnlyList<SendPart> parts, Action<int>? onPart)
    {
        try
        {
            await WriteAsync(_framing.Start(NextMemory));
            for (int done = 0; done < list.Count;)
                await WriteAsync(_framing.Seal(EncodeList(list, ref done)));
            foreach ((int index, SendPart part) in parts.Index())
            {
                onPart?.Invoke(index);
                int length = part.Description.Write(Frame.RoomIn(NextMemory).Span);
                await WriteAsync(_framing.Seal(new(NextMemory, FrameKind.Begin, length)));
                if (part.Description.Shape is not null)
                    await SendChangesAsync(part);
                FrameMark mark = index == parts.Count - 1 ? FrameMark.Last : FrameMark.None;
                await WriteAsync(_framing.Seal(new(NextMemory, FrameKind.End, PayloadBytes: 0, Mark: mark)));
            }
        }
        finally
        {
            await _ring.FinishAllAsync();
            await _writing;
        }
    }

    public void Dispose() => _ring.Dispose();

    private async Task WriteAsync(NativeBuffer bytes)
    {
        await _writing;
        _writing = port.WriteAsync(bytes);
        _sent++;
    }

    private Frame EncodeList(IReadOnlyList<ListedDataset> list, ref int done)
    {
        var writer = new FieldWriter(Frame.RoomIn(NextMemory).Span);
        for (; done < list.Count && writer.Length + list[done].Bytes <= Frame.PayloadBytesMax; done++)
        {
            writer.Text(list[done].Name);
            writer.U64(list[done].Guid);
        }
        return new(NextMemory, FrameKind.List, writer.Length);
    }

    private async Task SendChangesAsync(SendPart part)
    {
        Volume volume = pool.Open(part.Snapshot);
        var runs = new RunQueue(pool, part);
        for (_started = _sent; ;)
        {
            // One batch is left out, as the port may still have it.
            while (_started - _sent < BatchRing.Count - 1 && await runs.TakeAsync(_ring[_started].Runs, _pagesPerFrame))
                _ring[_started++].Start(volume, writes: false);
            if (_started == _sent)
                return;
            Batch batch = _ring[_sent];
            await batch.FinishAsync();
            if (batch.Failure is (not IoStatus.Ok, long offset))
                throw await pool.ExplainAsync(part.Snapshot, IoStatus.IoError, offset);
            await WriteAsync(_framing.Seal(Encode(batch, part)));
        }
    }

    private Frame Encode(Batch batch, SendPart part)
    {
        var frame = new Frame(batch.Plain, FrameKind.Changes, batch.DataPages * Page.Bytes, batch.Runs.Count);
        if (part.Description.Options.HasFlag(SendOptions.Compressed) && part.Compression.IsOn
            && frame.PayloadBytes > Page.Bytes)
        {
            Span<byte> room = Frame.RoomIn(batch.Packed).Span[..(frame.PayloadBytes - Page.Bytes)];
            if (services.Codecs.Pack(part.Compression, frame.Payload, room) is > 0 and var pages)
                frame = new(batch.Packed, frame.Kind, pages * Page.Bytes, frame.RunCount, FrameMark.Packed);
        }
        var writer = new FieldWriter(frame.Runs);
        foreach (Run run in batch.Runs)
            run.Write(ref writer);
        return frame;
    }
}
