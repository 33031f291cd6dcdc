using System.Net.Sockets;
using Microsoft.Win32.SafeHandles;
using Uzvol.Server.Streams;

namespace Uzvol.Server.Control;

/// <summary>Runs a command that has a stream: passes its notices on, and ends it if its client goes.</summary>
internal static class StreamConversation
{
    /// <param name="connection">The client's, on which all has been read.</param>
    /// <param name="file">Closed before this returns.</param>
    /// <param name="execute">The command.</param>
    /// <param name="noticeTimeMax">How long the client has to take the notices that are left at the end.</param>
    /// <param name="stopping">The server's.</param>
    public static async Task<Reply> RunAsync(
        NetworkStream connection,
        SafeFileHandle file,
        Func<IStreamClient, Task<Reply>> execute,
        TimeSpan noticeTimeMax,
        CancellationToken stopping)
    {
        using var over = CancellationTokenSource.CreateLinkedTokenSource(stopping);
        using var impatience = new CancellationTokenSource();
        Task telling;
        Reply reply;
        using (var client = new StreamClient(file))
        {
            telling = TellAsync(connection, client, impatience.Token);
            var watching = WatchAsync(connection, client, over.Token);
            try
            {
                reply = await execute(client);
            }
            finally
            {
                await over.CancelAsync();
                await watching;
            }
        }

        impatience.CancelAfter(noticeTimeMax);
        await telling;
        return reply;
    }

    private static async Task WatchAsync(NetworkStream connection, StreamClient client, CancellationToken over)
    {
        try
        {
            _ = await connection.ReadAsync(new byte[1], over);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            // Either way the stream is to end.
        }

        client.End(over.IsCancellationRequested ? "the server is stopping" : "signal received");
    }

    private static async Task TellAsync(NetworkStream connection, StreamClient client, CancellationToken impatience)
    {
        await foreach (var notice in client.Notices.ReadAllAsync(impatience))
        {
            var frame = ControlProtocol.Encode(Reply.Done with { Notice = notice }, ControlJson.Default.Reply);
            await connection.WriteAsync(frame, impatience);
        }
    }
}
