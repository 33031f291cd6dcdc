using System.Diagnostics;
using System.Net.Sockets;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Hosting;

/// <summary>A connection's hold on one of a listener's places.</summary>
/// <param name="Dismissed">The server is stopping, or needs the place for somebody else.</param>
/// <param name="Leave">Gives up the place while the connection stays open.</param>
internal sealed record Place(Action Leave, CancellationToken Dismissed);

/// <summary>
/// Serves a listening socket on the thread pool, never on an event loop. When every place is taken, a newcomer gets
/// the one that has been held longest, so idle clients cannot keep others out. A connection that fails harms no other.
/// </summary>
internal sealed class ConnectionAcceptor : IAsyncDisposable
{
    private static readonly TimeSpan PauseAfterError = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan PauseWhenFull = TimeSpan.FromMilliseconds(5);

    private readonly CancellationTokenSource _stopping = new();
    private readonly LinkedList<(long Arrival, CancellationTokenSource Dismissal)> _places = [];
    private readonly HashSet<Task> _connections = [];
    private readonly Socket _listener;
    private readonly Func<NetworkStream, Place, Task> _serve;
    private readonly ILog _log;
    private readonly Task _accepting;

    /// <summary>Takes over a bound socket. Nobody loses a place before the grace has passed.</summary>
    public ConnectionAcceptor(
        Socket listener, int placesMax, TimeSpan grace, Func<NetworkStream, Place, Task> serve, ILog log)
    {
        (_listener, _serve, _log) = (listener, serve, log);
        listener.Listen();
        _accepting = AcceptAsync(placesMax, grace);
    }

    /// <summary>Stops accepting, and waits for the connections in hand.</summary>
    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync();
        await _accepting;
        _listener.Dispose();
        Task[] connections;
        lock (_places)
            connections = [.. _connections];

        await Task.WhenAll(connections);
        _stopping.Dispose();
    }

    private async Task AcceptAsync(int placesMax, TimeSpan grace)
    {
        while (!_stopping.IsCancellationRequested)
        {
            try
            {
                var connection = await _listener.AcceptAsync(_stopping.Token);
                while (!TryMakeRoom(placesMax, grace))
                    await Task.Delay(PauseWhenFull, CancellationToken.None);

                Admit(connection);
            }
            catch (Exception error) when (error is OperationCanceledException or SocketException)
            {
                // Being out of descriptors, say, passes with time.
                if (error is SocketException)
                    await Task.Delay(PauseAfterError, CancellationToken.None);
            }
        }
    }

    private bool TryMakeRoom(int placesMax, TimeSpan grace)
    {
        lock (_places)
        {
            if (_places.Count < placesMax)
                return true;

            var (arrival, dismissal) = _places.First!.Value;
            if (Stopwatch.GetElapsedTime(arrival) < grace)
                return false;

            _places.RemoveFirst();
            _ = dismissal.CancelAsync();
            return true;
        }
    }

    private void Admit(Socket connection)
    {
        var dismissal = CancellationTokenSource.CreateLinkedTokenSource(_stopping.Token);
        lock (_places)
        {
            var place = _places.AddLast((Stopwatch.GetTimestamp(), dismissal));
            var serving = Task.Run(() => ServeAsync(connection, new(Leave, dismissal.Token)), CancellationToken.None);
            _connections.Add(serving);
            _ = serving.ContinueWith(End, TaskScheduler.Default);

            void Leave()
            {
                lock (_places)
                    place.List?.Remove(place);
            }

            void End(Task ended)
            {
                Leave();
                dismissal.Dispose();
                lock (_places)
                    _connections.Remove(ended);
            }
        }
    }

    private async Task ServeAsync(Socket connection, Place place)
    {
        try
        {
            await using var stream = new NetworkStream(connection);
            await _serve(stream, place);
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
        }
    }
}
