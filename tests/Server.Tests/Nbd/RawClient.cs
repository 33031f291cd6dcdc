using System.Net.Sockets;
using System.Text;
using Uzvol.Server.Control;

namespace Uzvol.Server.Tests.Nbd;

/// <summary>An NBD client that sends whatever it is told to, and takes simple replies.</summary>
internal sealed class RawClient : IDisposable
{
    private readonly NetworkStream _stream;

    public RawClient(string runDir)
    {
        var socket = ControlProtocol.NewSocket();
        socket.Connect(new UnixDomainSocketEndPoint($"{runDir}/nbd.sock"));
        _stream = new NetworkStream(socket, ownsSocket: true) { ReadTimeout = 120_000 };
        Assert.Equal("NBDMAGICIHAVEOPT\0\u0003", Encoding.ASCII.GetString(Read(18)));
        Send(Number(3, bytes: 4));
    }

    /// <summary>Of the export that was given to <see cref="Choose"/>.</summary>
    public long SizeBytes { get; private set; }

    /// <inheritdoc cref="SizeBytes"/>
    public bool IsReadOnly { get; private set; }

    public static byte[] Number(long value, int bytes) => [.. BitConverter.GetBytes(value).Take(bytes).Reverse()];

    public static byte[] Command(int type, long offset, long length, long cookie = 0) =>
    [
        .. Number(0x25609513, 4), .. Number(type, 4), .. Number(cookie, 8), .. Number(offset, 8), .. Number(length, 4),
    ];

    public RawClient Choose(string export)
    {
        SendOption(1, Encoding.UTF8.GetBytes(export));
        (SizeBytes, IsReadOnly) = (ReadNumber(8), (ReadNumber(2) & 2) != 0);
        return this;
    }

    public bool TryInfo(string export) => TryOption(6, export);

    public bool TryGo(string export) => TryOption(7, export);

    public List<string> List()
    {
        SendOption(3, []);
        var names = new List<string>();
        while (ReadOptionReply(out var data) == 2)
            names.Add(Encoding.UTF8.GetString(data.AsSpan(4)));

        return names;
    }

    public void SendOption(int option, byte[] data) =>
        Send([.. "IHAVEOPT"u8, .. Number(option, 4), .. Number(data.Length, 4), .. data]);

    /// <summary>Returns its type.</summary>
    public long ReadOptionReply() => ReadOptionReply(out _);

    public (long Errno, long Cookie) ReadReply()
    {
        Assert.Equal(0x67446698, ReadNumber(4));
        return (ReadNumber(4), ReadNumber(8));
    }

    public void Send(byte[] bytes) => _stream.Write(bytes);

    public byte[] Read(int length)
    {
        var bytes = new byte[length];
        _stream.ReadExactly(bytes);
        return bytes;
    }

    public void StopListening() => _stream.Socket.Shutdown(SocketShutdown.Receive);

    public void AssertDropped() => Assert.ThrowsAny<IOException>(() => Read(1));

    public void Dispose() => _stream.Dispose();

    private bool TryOption(int option, string export)
    {
        var name = Encoding.UTF8.GetBytes(export);
        SendOption(option, [.. Number(name.Length, 4), .. name, .. Number(0, 2)]);
        long type;
        do
            type = ReadOptionReply();
        while (type == 3);
        return type == 1;
    }

    private long ReadOptionReply(out byte[] data)
    {
        Read(12);
        var type = ReadNumber(4);
        data = Read((int)ReadNumber(4));
        return type;
    }

    private long ReadNumber(int bytes) => Read(bytes).Aggregate(0L, (value, digit) => value << 8 | digit);
}
