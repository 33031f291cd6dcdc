using System.Net.Sockets;
using Tmds.Linux;
using Uzvol.Params;
using Uzvol.Server.Hosting;
using Uzvol.Server.Pools;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Nbd;

/// <summary>The NBD socket: negotiates with each client, and then hands it to the next event loop.</summary>
internal sealed class NbdListener : IAsyncDisposable
{
    private const int HandshakesMax = 64;
    private const int ConnectionsMax = 1024;
    private const int SendBufferBytes = 2 << 20;

    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    private readonly ParameterSet _parameters;
    private readonly LinuxPlatform _platform;
    private readonly PoolTable _pools;
    private readonly Task _poolsAreOpen;
    private readonly NbdBuffers _buffers;
    private readonly ConnectionAcceptor _acceptor;
    private int _connections;
    private uint _nextLoop;

    /// <summary>A client that comes before the pools are open waits, rather than find no volume.</summary>
    public NbdListener(ParameterSet parameters, LinuxPlatform platform, PoolTable pools, Task poolsAreOpen)
    {
        (_parameters, _platform, _pools, _poolsAreOpen) = (parameters, platform, pools, poolsAreOpen);
        var socket = PrivateSocket.Bind(PathIn(parameters.RunDir.Value));
        _buffers = new NbdBuffers(platform.Memory);
        _acceptor = new ConnectionAcceptor(socket, HandshakesMax, Grace, ServeAsync, platform.Log);
    }

    public static string PathIn(string runDir) => Path.Combine(runDir, "nbd.sock");

    /// <summary>Disconnects every client, once its requests have ended.</summary>
    public async ValueTask DisposeAsync()
    {
        await _acceptor.DisposeAsync();
        _buffers.Dispose();
    }

    private async Task ServeAsync(NetworkStream stream, Place place)
    {
        var socket = stream.Socket;
        if (PrivateSocket.PeerUserId(socket) != LibC.geteuid())
            return;

        // Requests in flight are still answered, unless the client does not take the answers.
        using var patience = new CancellationTokenSource();
        await using var cutOff = patience.Token.Register(() => _ = LibC.shutdown((int)socket.Handle, LibC.SHUT_RDWR));
        await using var dismissal = place.Dismissed.Register(() =>
        {
            _ = LibC.shutdown((int)socket.Handle, LibC.SHUT_RD);
            patience.CancelAfter(Grace);
        });
        await _poolsAreOpen.WaitAsync(place.Dismissed);
        try
        {
            var requestBytesMax = (int)_parameters.MaxRequestBytes.Value;
            using var handshake = new NbdHandshake(stream, _pools, _platform.OneOffs, requestBytesMax);
            if (await Blocking.Run(handshake.Run) is not { } session)
                return;

            place.Leave();
            if (await TransmitAsync(socket, session) is { } problem)
                Complain($"a client of '{session.Export.Name}'", problem);
        }
        catch (InvalidDataException error)
        {
            Complain("a client", error.Message);
        }
    }

    private async Task<string?> TransmitAsync(Socket socket, NbdSession session)
    {
        try
        {
            if (Interlocked.Increment(ref _connections) > ConnectionsMax)
                return $"there are {ConnectionsMax} connections already";

            // The kernel cuts it to net.core.wmem_max.
            socket.SendBufferSize = SendBufferBytes;
            var loop = _platform.LoopGroup[(int)(Interlocked.Increment(ref _nextLoop) % _platform.Loops.Count)];
            var connection = new NbdConnection(session, (int)socket.Handle, loop, _buffers);
            loop.Post(connection);
            return await connection.Ended;
        }
        finally
        {
            Interlocked.Decrement(ref _connections);
        }
    }

    private void Complain(string client, string problem) =>
        _platform.Log.Write(LogSubsystem.Server, LogLevel.Warning, $"NBD: dropped {client}: {problem}");
}
