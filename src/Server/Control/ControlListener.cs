using System.Net.Sockets;
using Microsoft.Win32.SafeHandles;
using Uzvol.Server.Hosting;
using Uzvol.Server.Streams;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Server.Control;

/// <summary>
/// The control socket. Only one user may use it, by its mode and again by the peer's credentials. A command that
/// has been read runs to its end, whatever becomes of its client, unless it has a stream.
/// </summary>
internal sealed class ControlListener : IAsyncDisposable
{
    /// <summary>Clients whose requests are still arriving.</summary>
    public const int ConnectionsMax = 256;

    private const int CommandsMax = 4096;
    private const int StreamsMax = 64;

    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private readonly uint _userId;
    private readonly TimeSpan _transferTimeMax;
    private readonly OneOffMemory _memory;
    private readonly Func<Request, IStreamClient?, Task<Reply>> _execute;
    private readonly ConnectionAcceptor _acceptor;
    private int _commands;
    private int _streams;

    public ControlListener(
        string runDir,
        uint userId,
        TimeSpan transferTimeMax,
        OneOffMemory memory,
        Func<Request, IStreamClient?, Task<Reply>> execute,
        ILog log)
    {
        (_userId, _transferTimeMax, _memory, _execute) = (userId, transferTimeMax, memory, execute);
        var socket = PrivateSocket.Bind(ControlProtocol.SocketPath(runDir));
        _acceptor = new ConnectionAcceptor(socket, ConnectionsMax, Grace, ServeAsync, log);
    }

    public ValueTask DisposeAsync() => _acceptor.DisposeAsync();

    private async Task ServeAsync(NetworkStream stream, Place place)
    {
        var reply = await AnswerAsync(stream, place);
        using var timeout = new CancellationTokenSource(_transferTimeMax);
        await stream.WriteAsync(ControlProtocol.Encode(reply, ControlJson.Default.Reply), timeout.Token);
    }

    private async Task<Reply> AnswerAsync(NetworkStream stream, Place place)
    {
        if (PrivateSocket.PeerUserId(stream.Socket) != _userId)
            return Reply.Failed($"permission denied: the server takes commands only from its own user, uid {_userId}");

        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(place.Dismissed);
        timeout.CancelAfter(_transferTimeMax);
        Request request;
        SafeFileHandle? file;
        try
        {
            var header = new byte[ControlProtocol.HeaderBytes];
            await stream.ReadExactlyAsync(header, timeout.Token);
            var length = ControlProtocol.BodyLength(header, ControlProtocol.RequestBytesMax);
            using var body = _memory.Allocate(length, "a command");
            await stream.ReadExactlyAsync(body.Memory, timeout.Token);
            request = ControlProtocol.Decode(body.Memory.Span, ControlJson.Default.Request);
            file = request is StreamRequest ? await DescriptorPassing.ReceiveAsync(stream.Socket, timeout.Token) : null;
        }
        catch (InvalidDataException error)
        {
            return Reply.Failed($"the server cannot read the request: {error.Message}");
        }
        catch (OperationCanceledException)
        {
            return Reply.Failed(
                "the server cannot read the request: it took too long to arrive, or the server is stopping");
        }

        // A command may wait long for a stalled disk, and must not keep other pools' commands out meanwhile.
        place.Leave();
        if (file is not null)
            return await AnswerWithStreamAsync(stream, request, file, place.Dismissed);

        try
        {
            return Interlocked.Increment(ref _commands) <= CommandsMax
                ? await _execute(request, null)
                : Reply.Failed($"the server is busy with {CommandsMax} commands; try again later");
        }
        finally
        {
            Interlocked.Decrement(ref _commands);
        }
    }

    private async Task<Reply> AnswerWithStreamAsync(
        NetworkStream stream, Request request, SafeFileHandle file, CancellationToken stopping)
    {
        try
        {
            return Interlocked.Increment(ref _streams) <= StreamsMax
                ? await StreamConversation.RunAsync(
                    stream, file, client => _execute(request, client), _transferTimeMax, stopping)
                : Reply.Failed($"the server is busy with {StreamsMax} sends and receives; try again later");
        }
        finally
        {
            file.Dispose();
            Interlocked.Decrement(ref _streams);
        }
    }
}
