using System.Collections.Concurrent;
using System.Threading.Channels;
using Microsoft.Win32.SafeHandles;
using Uzvol.Server.Control;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Streams;

/// <summary>Moves a stream's bytes on a thread of its own, and gathers what its client is to be told.</summary>
internal sealed class StreamClient : IStreamClient, IDisposable
{
    private static readonly TimeSpan ProgressInterval = TimeSpan.FromSeconds(1);

    private readonly StreamFile _file;
    private readonly BlockingCollection<(NativeBuffer Buffer, bool Writes, TaskCompletionSource<int> Outcome)> _calls =
        [];

    private readonly Channel<Notice> _notices = Channel.CreateUnbounded<Notice>();
    private readonly Thread _thread;
    private readonly Timer _ticker;
    private volatile string? _endReason;
    private volatile StreamProgress? _part;
    private long _bytes;

    /// <summary>Takes over the handle.</summary>
    public StreamClient(SafeFileHandle file)
    {
        _file = new StreamFile(file);
        _ticker = new Timer(_ => Tick(), null, ProgressInterval, ProgressInterval);
        _thread = new Thread(Serve) { Name = "stream", IsBackground = true };
        _thread.Start();
    }

    /// <summary>They end when this is disposed of.</summary>
    public ChannelReader<Notice> Notices => _notices.Reader;

    public long Bytes => Volatile.Read(ref _bytes);

    public void BeginPart(string snapshot, long bytesLeft) =>
        _part = new(snapshot, Bytes, bytesLeft > 0 ? Bytes + Math.Min(bytesLeft, long.MaxValue / 2) : 0);

    public void Say(string line) => _notices.Writer.TryWrite(new(line, Progress: null));

    public Task<int> ReadAsync(NativeBuffer buffer) => Call(buffer, writes: false);

    public Task WriteAsync(NativeBuffer buffer) => Call(buffer, writes: true);

    /// <summary>From any thread, until it is disposed of: fails the port.</summary>
    public void End(string reason)
    {
        _endReason ??= reason;
        _file.Interrupt();
    }

    /// <summary>Closes the descriptor, so that whoever is at its other end sees the stream end.</summary>
    public void Dispose()
    {
        End("the command has ended");
        _calls.CompleteAdding();
        _thread.Join();
        _calls.Dispose();
        _ticker.Dispose();
        _file.Dispose();
        _notices.Writer.Complete();
    }

    // A client that is not listening gets no backlog of these.
    private void Tick()
    {
        if (_part is { } part && _notices.Reader.Count == 0)
            _notices.Writer.TryWrite(new(Line: null, part with { Bytes = Bytes }));
    }

    private Task<int> Call(NativeBuffer buffer, bool writes)
    {
        var outcome = new TaskCompletionSource<int>(TaskCreationOptions.RunContinuationsAsynchronously);
        _calls.Add((buffer, writes, outcome));
        return outcome.Task;
    }

    private void Serve()
    {
        foreach (var (buffer, writes, outcome) in _calls.GetConsumingEnumerable())
        {
            try
            {
                var moved = _file.Transfer(buffer, writes);
                Interlocked.Add(ref _bytes, moved);
                outcome.SetResult(moved);
            }
            catch (OperationCanceledException)
            {
                outcome.SetException(new RefusalException(_endReason!));
            }
            catch (IOException error)
            {
                outcome.SetException(error);
            }
        }
    }
}
