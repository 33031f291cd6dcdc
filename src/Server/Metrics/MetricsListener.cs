using System.Net;
using System.Net.Sockets;
using System.Text;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Metrics;

/// <summary>
/// Just enough HTTP for a scraper: one GET to a connection. Anyone on the host can connect, so the size of a
/// request, its time and the number of connections are all bounded, which HttpListener does not offer.
/// </summary>
internal sealed class MetricsListener : IAsyncDisposable
{
    public const int HeaderBytesMax = 8192;

    private const int ConnectionsMax = 128;
    private const int ScrapesMax = 4;

    private static readonly TimeSpan Grace = TimeSpan.FromMilliseconds(100);

    private readonly SemaphoreSlim _scrapes = new(ScrapesMax);
    private readonly TimeSpan _connectionTimeMax;
    private readonly Func<Stream, CancellationToken, Task> _scrape;
    private readonly ConnectionAcceptor _acceptor;

    public MetricsListener(
        IPEndPoint address, TimeSpan connectionTimeMax, Func<Stream, CancellationToken, Task> scrape, ILog log)
    {
        (_connectionTimeMax, _scrape) = (connectionTimeMax, scrape);
        Socket? socket = null;
        try
        {
            socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            socket.Bind(address);
            Address = (IPEndPoint)socket.LocalEndPoint!;
            _acceptor = new ConnectionAcceptor(socket, ConnectionsMax, Grace, ServeAsync, log);
        }
        catch (SocketException error)
        {
            socket?.Dispose();
            throw new CommandException($"cannot serve metrics on {address}: {error.Message.ToLowerInvariant()}; " +
                "set metrics_listen to another address, or to off");
        }
    }

    public IPEndPoint Address { get; }

    public async ValueTask DisposeAsync()
    {
        await _acceptor.DisposeAsync();
        _scrapes.Dispose();
    }

    /// <summary>Reads to the end of the header, and returns its first line, or null if it is too long.</summary>
    private static async Task<string?> ReadRequestLineAsync(Stream stream, CancellationToken cancel)
    {
        var header = new byte[HeaderBytesMax];
        for (var length = 0; length < header.Length;)
        {
            length += await stream.ReadAtLeastAsync(header.AsMemory(length), 1, throwOnEndOfStream: true, cancel);
            var text = header.AsSpan(0, length);
            if (text.IndexOf("\n\r\n"u8) >= 0 || text.IndexOf("\n\n"u8) >= 0)
                return Encoding.ASCII.GetString(text[..text.IndexOf((byte)'\n')]);
        }

        return null;
    }

    private static async Task ReplyAsync(
        Stream stream, string status, ReadOnlyMemory<byte> body, CancellationToken cancel)
    {
        var header = $"HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n" +
            $"Content-Length: {body.Length}\r\nAllow: GET\r\nConnection: close\r\n\r\n";
        byte[] reply = [.. Encoding.ASCII.GetBytes(header), .. body.Span];
        await stream.WriteAsync(reply, cancel);
    }

    private async Task ServeAsync(NetworkStream stream, Place place)
    {
        using var timeout = CancellationTokenSource.CreateLinkedTokenSource(place.Dismissed);
        timeout.CancelAfter(_connectionTimeMax);
        var refusal = (await ReadRequestLineAsync(stream, timeout.Token))?.Split(' ') switch
        {
            null => "431 Request Header Fields Too Large",
            ["GET", var target, _] => target.Split('?')[0] == "/metrics" ? null : "404 Not Found",
            [_, _, _] => "405 Method Not Allowed",
            _ => "400 Bad Request",
        };
        if (refusal is not null)
        {
            await ReplyAsync(stream, refusal, "Only GET /metrics is served here.\n"u8.ToArray(), timeout.Token);
            return;
        }

        await _scrapes.WaitAsync(timeout.Token);
        try
        {
            using var body = new MemoryStream();
            await _scrape(body, timeout.Token);
            await ReplyAsync(stream, "200 OK", body.GetBuffer().AsMemory(0, (int)body.Length), timeout.Token);
        }
        finally
        {
            _scrapes.Release();
        }
    }
}
