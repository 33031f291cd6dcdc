using System.Diagnostics;
using System.Net.Sockets;

namespace Uzvol.Server.Control;

/// <summary>Sends commands to a server. It blocks, since a command line has nothing else to do.</summary>
internal sealed class ControlClient(string runDir)
{
    /// <summary>How long to look for a server, so that a script may start one and use it on its next line.</summary>
    public TimeSpan ConnectPatience { get; init; } = TimeSpan.FromSeconds(1);

    /// <summary>No limit by default: a command takes as long as its disks do.</summary>
    public TimeSpan ReplyPatience { get; init; } = Timeout.InfiniteTimeSpan;

    public Reply Send(Request request) => Converse(request, descriptor: null, onNotice: _ => { });

    /// <summary>Has the server write a stream to a descriptor of this process, or read one from it.</summary>
    public Reply Send(StreamRequest request, int descriptor, Action<Notice> onNotice) =>
        Converse(request, descriptor, onNotice);

    private Reply Converse(Request request, int? descriptor, Action<Notice> onNotice)
    {
        var frame = ControlProtocol.Encode(request, ControlJson.Default.Request);
        if (frame.Length - ControlProtocol.HeaderBytes > ControlProtocol.RequestBytesMax)
            throw new CommandException($"the command is over {ControlProtocol.RequestBytesMax} bytes; split it up");

        using var stream = new NetworkStream(Connect(), ownsSocket: true);
        stream.ReadTimeout = (int)ReplyPatience.TotalMilliseconds;
        TryWrite(stream, frame, descriptor);
        var reply = ReadReply(stream);
        for (; reply.Notice is { } notice; reply = ReadReply(stream))
            onNotice(notice);

        return reply;
    }

    private static Reply ReadReply(NetworkStream stream)
    {
        try
        {
            Span<byte> header = stackalloc byte[ControlProtocol.HeaderBytes];
            stream.ReadExactly(header);
            var body = new byte[ControlProtocol.BodyLength(header, ControlProtocol.ReplyBytesMax)];
            stream.ReadExactly(body);
            return ControlProtocol.Decode(body, ControlJson.Default.Reply);
        }
        catch (IOException)
        {
            throw new CommandException("the server stopped before it answered; see its log");
        }
        catch (InvalidDataException error)
        {
            throw new CommandException($"cannot read the server's reply: {error.Message}");
        }
    }

    private static void TryWrite(NetworkStream stream, byte[] frame, int? descriptor)
    {
        try
        {
            stream.Write(frame);
            if (descriptor is { } passed)
                DescriptorPassing.Send(stream.Socket, passed);
        }
        catch (IOException)
        {
            // A server that refuses us hangs up without reading, and has left its reason to be read.
        }
    }

    private Socket Connect()
    {
        var path = ControlProtocol.SocketPath(runDir);
        var start = Stopwatch.GetTimestamp();
        while (true)
        {
            var socket = ControlProtocol.NewSocket();
            try
            {
                socket.Connect(new UnixDomainSocketEndPoint(path));
                return socket;
            }
            catch (SocketException error)
            {
                socket.Dispose();
                if (error.SocketErrorCode == SocketError.AccessDenied)
                {
                    throw new CommandException(
                        $"cannot reach the server at {path}: permission denied; run as the server's user (try sudo)");
                }

                if (Stopwatch.GetElapsedTime(start) >= ConnectPatience)
                {
                    throw new CommandException(
                        $"no server is running at {path}; start one with 'uzvol serve', or set UZVOL_RUN_DIR");
                }
            }

            Thread.Sleep(20);
        }
    }
}
