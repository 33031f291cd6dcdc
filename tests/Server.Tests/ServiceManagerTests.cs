using System.Net.Sockets;
using System.Text;
using Uzvol.Server.Hosting;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Tests;

/// <summary>The test stands where systemd would, behind a datagram socket.</summary>
public sealed class ServiceManagerTests : IDisposable
{
    private const string Fed = "WATCHDOG=1";

    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(1);

    private readonly Scratch _scratch = new();
    private readonly TestLog _log = new();
    private readonly Dictionary<string, string> _environment = [];
    private readonly Socket _socket = new(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified)
    {
        ReceiveTimeout = (int)Limit.TotalMilliseconds,
    };

    public void Dispose()
    {
        _socket.Dispose();
        _scratch.Dispose();
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ManagerHearsOfStartAndStop(bool isAbstract)
    {
        Listen(isAbstract ? $"@uzvol-{Guid.NewGuid():N}" : _scratch["notify"]);
        using (StartServer())
        {
            Assert.Equal("STATUS=opening pools", Receive());
            Assert.Equal("READY=1\nSTATUS=serving", Receive());
            Assert.Equal(0, _socket.Available);
        }

        Assert.Equal("STOPPING=1\nSTATUS=closing pools", Receive());
    }

    [Fact]
    public async Task WatchdogIsFedWhileAPoolKeepsTheServerFromBeingReady()
    {
        var disk = _scratch.Disk("a");
        using (var first = new TestServer(_scratch))
            first.CreatePool("tank", disk);

        Listen(_scratch["notify"], watchdog: true);
        Task<TestServer> starting;
        // Not FileStream.Lock, which goes as soon as the server, in this process, closes the file.
        using (FileDisk.Open(disk))
        {
            starting = Task.Run(StartServer, TestContext.Current.CancellationToken);
            ReceiveUntil("STATUS=opening pools");
            Assert.Equal([Fed, Fed, Fed], [Receive(), Receive(), Receive()]);
        }

        ReceiveUntil("READY=1\nSTATUS=serving");
        using var server = await starting;
        Assert.NotNull(server.Host.Pools.Find("tank")!.Open);
    }

    [Fact]
    public void OneStuckLoopStarvesTheWatchdogUntilItMovesAgain()
    {
        Listen(_scratch["notify"], watchdog: true);
        using var loops = new EventLoopGroup(_log, count: 3);
        using var release = new ManualResetEventSlim();
        loops.Loops[1].Post(new ActionItem(() => release.Wait(Limit)));
        using var watchdog = Watchdog.Start(Manager(), loops.Loops, _log);

        Assert.True(SpinWait.SpinUntil(() => _log.Lines.Any(line => line.Contains("does not answer")), Limit));
        Assert.False(_socket.Poll(TimeSpan.FromMilliseconds(500), SelectMode.SelectRead));
        release.Set();

        Assert.Equal(Fed, Receive());
    }

    [Fact]
    public void ProbesAllocateNothingOnTheLoops()
    {
        Listen(_scratch["notify"], watchdog: true);
        using var loops = new EventLoopGroup(_log, count: 2);
        using var watchdog = Watchdog.Start(Manager(), loops.Loops, _log);
        Assert.Equal([Fed, Fed, Fed], [Receive(), Receive(), Receive()]);
        var before = loops.AllocatedBytes;

        for (var round = 0; round < 20; round++)
            Assert.Equal(Fed, Receive());

        Assert.Equal(before, loops.AllocatedBytes);
    }

    [Theory]
    [InlineData("2000000", null, 2.0)]
    [InlineData("2000000", "ours", 2.0)]
    [InlineData("2000000", "0", null)]
    [InlineData("0", null, null)]
    [InlineData("soon", null, null)]
    public void WatchdogMustBeMeantForThisProcess(string microseconds, string? process, double? seconds)
    {
        Listen(_scratch["notify"]);
        _environment["WATCHDOG_USEC"] = microseconds;
        if (process is not null)
            _environment["WATCHDOG_PID"] = process.Replace("ours", $"{Environment.ProcessId}");

        Assert.Equal(seconds, Manager().WatchdogLimit?.TotalSeconds);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(200)]
    public void ManagerThatCannotBeReachedIsOneWarning(int nameLength)
    {
        _environment["NOTIFY_SOCKET"] = _scratch[new string('n', nameLength)];
        var manager = Manager();

        manager.ReportOpening();
        manager.ReportReady();

        Assert.StartsWith("Warning: cannot notify the service manager at NOTIFY_SOCKET=", Assert.Single(_log.Lines));
    }

    private ServiceManager Manager() => new(_environment.GetValueOrDefault, _log);

    private TestServer StartServer() => new(_scratch, TimeProvider.System, _environment.GetValueOrDefault);

    private void Listen(string address, bool watchdog = false)
    {
        _socket.Bind(new UnixDomainSocketEndPoint(address.Replace('@', '\0')));
        _environment["NOTIFY_SOCKET"] = address;
        if (watchdog)
            _environment["WATCHDOG_USEC"] = "80000";
    }

    private string Receive()
    {
        var message = new byte[256];
        return Encoding.UTF8.GetString(message, 0, _socket.Receive(message));
    }

    private void ReceiveUntil(string wanted)
    {
        for (var message = Receive(); message != wanted; message = Receive())
            Assert.Equal(Fed, message);
    }
}
