using System.Net.Sockets;
using System.Text;
using Tmds.Linux;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Server.Tests;

public sealed class ControlSocketTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly TaskCompletionSource<Reply> _stalledPool = new();
    private int _executed;

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public async Task OnlyTheOwnerMayOpenTheSocket()
    {
        await using var listener = Listen();

        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(_scratch["control.sock"]));
    }

    [Fact]
    public async Task CommandFromAnotherUserIsNotRun()
    {
        await using var listener = Listen(userId: LibC.geteuid() + 1);

        Assert.StartsWith("permission denied", Assert.Single(Ping().Errors));
        Assert.Equal(0, _executed);
    }

    [Theory]
    [InlineData("")]
    [InlineData("null")]
    [InlineData("{}")]
    [InlineData("""{"command":"no such"}""")]
    [InlineData("""{"command":"pool sync"}""")]
    [InlineData("""{"command":"pool sync","name":null}""")]
    [InlineData("""{"command":"pool find","places":[null],"destroyed":false}""")]
    public async Task MalformedRequestIsRefusedAndTheNextIsServed(string json)
    {
        await using var listener = Listen();
        using var stream = Connect();

        stream.Write([.. BitConverter.GetBytes(json.Length), .. Encoding.ASCII.GetBytes(json)]);

        Assert.Contains("malformed", ErrorFrom(stream));
        Assert.Empty(Ping().Errors);
        Assert.Equal(1, _executed);
    }

    [Fact]
    public async Task OversizedRequestIsRefusedOnItsHeaderAlone()
    {
        await using var listener = Listen();
        using var stream = Connect();

        stream.Write(BitConverter.GetBytes(ControlProtocol.RequestBytesMax + 1));

        Assert.Contains($"over {ControlProtocol.RequestBytesMax} bytes", ErrorFrom(stream));
    }

    [Fact]
    public async Task SilentClientIsDismissed()
    {
        await using var listener = Listen(timeMaxMs: 1000);
        using var stream = Connect();

        Assert.Contains("took too long", ErrorFrom(stream));
    }

    [Fact]
    public async Task IdleClientsCannotKeepAnotherOut()
    {
        await using var listener = Listen(timeMaxMs: 3_600_000);
        var idle = Enumerable.Range(0, ControlListener.ConnectionsMax).Select(_ => Connect()).ToList();

        Assert.Empty(Ping().Errors);

        Assert.Contains("took too long", ErrorFrom(idle[0]));
        idle.ForEach(stream => stream.Dispose());
    }

    [Fact]
    public async Task CommandsThatWaitForAStalledPoolKeepNobodyOut()
    {
        await using var listener = Listen();
        var stalled = Enumerable.Range(0, ControlListener.ConnectionsMax + 1).Select(_ => Connect()).ToList();
        stalled.ForEach(stream => stream.Write(ControlProtocol.Encode(new SyncPool("a"), ControlJson.Default.Request)));

        var errors = Ping().Errors;
        _stalledPool.SetResult(Reply.Done);

        Assert.Empty(errors);
        stalled.ForEach(stream => stream.Dispose());
    }

    [Fact]
    public async Task OnlySoManyCommandsWaitForOnePool()
    {
        var pools = new PoolTable();
        var turns = Enumerable.Range(0, PoolTable.TurnsMax).Select(_ => pools.TakeTurnAsync("stalled")).ToList();

        await Assert.ThrowsAsync<RefusalException>(() => pools.TakeTurnAsync("stalled"));

        (await pools.TakeTurnAsync("other")).Dispose();
        foreach (var turn in turns)
            (await turn).Dispose();

        (await pools.TakeTurnAsync("stalled")).Dispose();
    }

    [Fact]
    public void WithNoServerTheClientSaysHowToStartOne()
    {
        var client = new ControlClient(_scratch.Folder) { ConnectPatience = TimeSpan.Zero };

        Assert.Contains(
            "start one with 'uzvol serve'", Assert.Throws<CommandException>(() => client.Send(new Ping())).Message);
    }

    private static string? ErrorFrom(Stream stream)
    {
        using var reader = new BinaryReader(stream);
        var body = reader.ReadBytes(reader.ReadInt32());
        return ControlProtocol.Decode(body, ControlJson.Default.Reply).Errors.SingleOrDefault();
    }

    private ControlListener Listen(uint? userId = null, int timeMaxMs = 60_000) => new(
        _scratch.Folder,
        userId ?? LibC.geteuid(),
        TimeSpan.FromMilliseconds(timeMaxMs),
        new(new(), new TestLog(), TimeProvider.System),
        (request, _) => Execute(request),
        new TestLog());

    private Task<Reply> Execute(Request request)
    {
        Interlocked.Increment(ref _executed);
        return request is SyncPool ? _stalledPool.Task : Task.FromResult(Reply.Done);
    }

    private Reply Ping() => new ControlClient(_scratch.Folder).Send(new Ping());

    private NetworkStream Connect()
    {
        var socket = ControlProtocol.NewSocket();
        socket.Connect(new UnixDomainSocketEndPoint(_scratch["control.sock"]));
        return new NetworkStream(socket, ownsSocket: true);
    }
}
