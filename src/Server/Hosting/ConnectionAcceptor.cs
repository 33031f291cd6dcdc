using System.Net.Sockets;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Hosting;

/// <summary>
/// Serves a listening socket on the thread pool, never on an event loop. Connections over the limit wait in the
/// kernel's backlog, so they cost the server nothing. A connection that fails harms no other.
/// </summary>
internal sealed class ConnectionAcceptor : IAsyncDisposable
{
    private static readonly TimeSpan PauseAfterError = TimeSpan.FromMilliseconds(100);

    private readonly CancellationTokenSource _stopping = new();
    private readonly Socket _listener;
    private readonly Func<NetworkStream, CancellationToken, Task> _serve;
    private readonly ILog _log;
    private readonly Task _accepting;

    /// <summary>Takes over a bound socket. The token that <paramref name="serve"/> gets says "stopping".</summary>
    public ConnectionAcceptor(
        Socket listener, int connectionsMax, Func<NetworkStream, CancellationToken, Task> serve, ILog log)
    {
        (_listener, _serve, _log) = (listener, serve, log);
        listener.Listen();
        _accepting = AcceptAsync(connectionsMax);
    }

    /// <summary>Stops accepting, and waits for the connections in hand.</summary>
    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync();
        await _accepting;
        _stopping.Dispose();
    }

    private async Task AcceptAsync(int connectionsMax)
    {
        using var vacancies = new SemaphoreSlim(connectionsMax);
        while (!_stopping.IsCancellationRequested)
        {
            await vacancies.WaitAsync(CancellationToken.None);
            try
            {
                var connection = await _listener.AcceptAsync(_stopping.Token);
                _ = Task.Run(() => ServeAsync(connection, vacancies), CancellationToken.None);
            }
            catch (Exception error) when (error is OperationCanceledException or SocketException)
            {
                vacancies.Release();
                // Being out of descriptors, say, passes with time.
                if (error is SocketException)
                    await Task.Delay(PauseAfterError, CancellationToken.None);
            }
        }

        _listener.Dispose();
        for (var taken = 0; taken < connectionsMax; taken++)
            await vacancies.WaitAsync(CancellationToken.None);
    }

    private async Task ServeAsync(Socket connection, SemaphoreSlim vacancies)
    {
        try
        {
            await using var stream = new NetworkStream(connection);
            await _serve(stream, _stopping.Token);
        }
        catch (Exception error) when (error is IOException or SocketException or OperationCanceledException)
        {
            // The peer left, or was too slow.
        }
        catch (Exception error)
        {
            _log.Write(LogSubsystem.Server, LogLevel.Error, $"a connection failed: {error}");
        }
        finally
        {
            connection.Dispose();
            vacancies.Release();
        }
    }
}
