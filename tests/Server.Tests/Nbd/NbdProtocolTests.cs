using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;
using static Uzvol.Server.Tests.Nbd.RawClient;

namespace Uzvol.Server.Tests.Nbd;

public sealed class NbdProtocolTests : IDisposable
{
    private const int Read = 0, Write = 1, Flush = 3, Trim = 4, Zero = 6, Status = 7;
    private const int VolumeBytes = 64 << 20;

    private readonly Scratch _scratch = new();
    private readonly TestServer _server;
    private readonly RawClient _client;

    public NbdProtocolTests()
    {
        _server = new TestServer(_scratch);
        _server.CreatePool("tank", _scratch.Disk("a"));
        _server.CreateVolume("tank/v", $"{VolumeBytes}");
        _client = new RawClient(_server.RunDir).Choose("tank/v");
    }

    // The server stops with its client still connected.
    public void Dispose()
    {
        _server.Dispose();
        _client.Dispose();
        _scratch.Dispose();
    }

    [Theory]
    [InlineData(Read, VolumeBytes, 512, 22)]
    [InlineData(Read, -512, 512, 22)]
    [InlineData(Read, 100, 512, 22)]
    [InlineData(Trim, 0, 0xFFFF_FE00, 22)]
    [InlineData(Write, VolumeBytes - 512, 1024, 28)]
    [InlineData(Zero, VolumeBytes, 512, 28)]
    [InlineData(Status, 0, 512, 22)]
    [InlineData(99, 0, 512, 22)]
    [InlineData(Trim | 8 << 16, 0, 512, 22)]
    public void BadRequestGetsAnErrorAndTheConnectionGoesOn(int type, long offset, long length, int errno)
    {
        _client.Send([.. Command(type, offset, length, cookie: 7), .. new byte[type == Write ? length : 0]]);

        Assert.Equal((errno, 7), _client.ReadReply());
        AssertAlive();
    }

    [Theory]
    [InlineData(Read, false)]
    [InlineData(Write, false)]
    [InlineData(Flush, true)]
    public void OversizedOrMalformedRequestEndsOnlyItsConnection(int type, bool spoilsMagic)
    {
        using var other = new RawClient(_server.RunDir).Choose("tank/v");
        var command = Command(type, 0, (32 << 20) + 512);
        command[0] ^= (byte)(spoilsMagic ? 1 : 0);

        other.Send(command);

        other.AssertDropped();
        AssertAlive();
    }

    [Fact]
    public void LargestRequestAndOneThatComesAByteAtATimeBothWork()
    {
        var data = new byte[32 << 20];
        new Random(1).NextBytes(data);
        _client.Send([.. Command(Write, 512, data.Length), .. data]);
        Assert.Equal((0, 0), _client.ReadReply());

        foreach (var piece in Command(Read, 512, data.Length).Chunk(1))
            _client.Send(piece);

        Assert.Equal((0, 0), _client.ReadReply());
        Assert.True(data.AsSpan().SequenceEqual(_client.Read(data.Length)));
    }

    [Fact]
    public void ClientThatAsksForFarMoreThanItReadsCostsBoundedMemoryAndLosesNothing()
    {
        const int Count = 300;
        _client.Send([.. Enumerable.Range(0, Count).SelectMany(cookie => Command(Read, 0, 1 << 20, cookie))]);
        var cookies = new HashSet<long>();

        while (cookies.Count < Count)
        {
            Assert.True(cookies.Add(_client.ReadReply().Cookie));
            _client.Read(1 << 20);
            // The limit is 16, but the count is not taken in one instant.
            Assert.InRange(ObjectsInUse("nbd_1048576"), 0, 32);
        }
    }

    [Fact]
    public void ManyGreedyClientsShareOneBudgetAndStopNobody()
    {
        var greedy = Enumerable.Range(0, 20).Select(_ => new RawClient(_server.RunDir).Choose("tank/v")).ToList();
        foreach (var client in greedy)
        {
            client.Send([.. Enumerable.Range(0, 16).SelectMany(_ => Command(Read, 0, 1 << 20))]);
            client.ReadReply();
        }

        Assert.InRange(ObjectsInUse("nbd_1048576"), 100, 128 + 20);
        _client.Send(Command(Read, 0, 4 << 20));
        greedy.ForEach(client => client.Dispose());
        Assert.Equal((0, 0), _client.ReadReply());
    }

    [Fact]
    public void WritesSentBeforeADisconnectAreAllCarriedOut()
    {
        using (var hasty = new RawClient(_server.RunDir).Choose("tank/v"))
        {
            var writes = Enumerable.Range(0, 300).SelectMany(i => Command(Write, i * 512, 512).Concat(new byte[512]));
            hasty.Send([.. writes, .. Command(type: 2, 0, 0)]);
        }

        var volume = _server.Host.Pools.Open[0].Volumes[0];
        Assert.True(SpinWait.SpinUntil(() => volume.Total(Engine.VolumeOperation.Write).Requests == 300, 60_000));
    }

    [Fact]
    public void ClientThatStopsListeningIsDropped()
    {
        AssertAlive();

        _client.StopListening();
        _client.Send(Command(Flush, 0, 0));

        Assert.True(SpinWait.SpinUntil(() => !_server.Host.Pools.Open[0].Volumes[0].HasClients, 60_000));
    }

    [Fact]
    public void ClientThatVanishesInMidRequestLeavesNothingBehind()
    {
        AssertAlive();
        _client.Send([.. Command(Read, 0, 1 << 20), .. Command(Write, 0, 1 << 20), .. new byte[100_000]]);
        Assert.Contains("dataset is busy", _server.Try(new DestroyDataset("tank/v", false)).Errors.Single());

        _client.Dispose();

        Assert.True(SpinWait.SpinUntil(() => !_server.Host.Pools.Open[0].Volumes[0].HasClients, 120_000));
        Assert.Equal((0, 0), (ObjectsInUse("nbd_1048576"), ObjectsInUse("nbd_65536")));
        _server.Do(new DestroyDataset("tank/v", false));
    }

    [Fact]
    public void BadOptionsAreAnsweredAndNegotiationGoesOn()
    {
        using var other = new RawClient(_server.RunDir);
        long Try(int option, params byte[] data)
        {
            other.SendOption(option, data);
            return other.ReadOptionReply() - (1L << 31);
        }

        Assert.Equal(1, Try(option: 5));
        Assert.Equal(3, Try(option: 3, 0));
        Assert.Equal(3, Try(option: 7, 0xFF, 0xFF, 0xFF, 0xFF, 0, 0));
        Assert.Equal(3, Try(option: 10, 0, 0, 0, 0, 0xFF, 0xFF, 0xFF, 0xFF));
        Assert.Equal(6, Try(option: 7, 0, 0, 0, 1, (byte)'x', 0, 0));

        other.Send([.. "IHAVEOPT"u8, .. Number(7, 4), .. Number(1 << 30, 4)]);
        other.AssertDropped();
    }

    [Fact]
    public void SocketIsForItsOwnUser() => Assert.Equal(
        UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode($"{_server.RunDir}/nbd.sock"));

    private long ObjectsInUse(string cache) =>
        _server.Do(new StatSlabs()).SlabCaches.Single(status => status.Name == cache).ObjectsInUse;

    private void AssertAlive()
    {
        _client.Send(Command(Flush, 0, 0, cookie: 99));
        Assert.Equal((0, 99), _client.ReadReply());
    }
}
