using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;
using Microsoft.Extensions.Time.Testing;
using Tmds.Linux;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Metrics;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Server.Tests;

public sealed class MetricsTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly TestServer _server;

    public MetricsTests()
    {
        _server = new TestServer(_scratch);
        _server.CreatePool("tank", _scratch.Disk("a \"quoted\" \\ disk\nname"));
        _server.CreateVolume("tank/v");
    }

    public void Dispose()
    {
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public void RequestsOnAllLoopsAreSummed()
    {
        using var first = new VolumeClient(_server, "tank/v", loop: 0);
        using var last = new VolumeClient(_server, "tank/v", loop: ^1);
        Assert.Equal(0, first.Send(VolumeOperation.Write));
        Assert.Equal(0, last.Send(VolumeOperation.Write, 4096));
        Assert.Equal(0, last.Send(VolumeOperation.WriteZeroes, 8192));
        Assert.Equal(0, last.Send(VolumeOperation.Flush));

        var samples = Samples();

        const string Writes = "volume=\"tank/v\",op=\"write\"";
        Assert.Equal(2, samples[$"uzvol_volume_requests_total{{{Writes}}}"]);
        Assert.Equal(8192, samples[$"uzvol_volume_bytes_total{{{Writes}}}"]);
        Assert.Equal(0, samples[$"uzvol_volume_errors_total{{{Writes}}}"]);
        Assert.Equal(2, samples[$"uzvol_volume_request_duration_seconds_bucket{{{Writes},le=\"+Inf\"}}"]);
        Assert.True(samples[$"uzvol_volume_request_duration_seconds_sum{{{Writes}}}"] > 0);
        Assert.Equal(1, samples["uzvol_volume_requests_total{volume=\"tank/v\",op=\"write_zeroes\"}"]);
        Assert.Equal(1, samples["uzvol_volume_requests_total{volume=\"tank/v\",op=\"flush\"}"]);
    }

    [Fact]
    public void RequestPastTheEndIsAnsweredWithAnErrnoAndCounted()
    {
        using var client = new VolumeClient(_server, "tank/v");

        Assert.Equal(LibC.EINVAL, client.Send(VolumeOperation.Read, 8 << 20));
        Assert.Equal(1, Samples()["uzvol_volume_errors_total{volume=\"tank/v\",op=\"read\"}"]);
        Assert.Equal(0, Samples()["uzvol_volume_bytes_total{volume=\"tank/v\",op=\"read\"}"]);
    }

    [Fact]
    public void SpaceFiguresFollowAWrite()
    {
        var before = Samples();
        using var client = new VolumeClient(_server, "tank/v");
        client.Page.Fill(1);
        client.Send(VolumeOperation.Write);
        _server.Do(new SyncPool("tank"));

        var after = Samples();

        Assert.Equal(8 << 20, after["uzvol_volume_size_bytes{volume=\"tank/v\"}"]);
        Assert.Equal(1, after["uzvol_pool_state{pool=\"tank\",state=\"ONLINE\"}"]);
        string[] growing =
        [
            "volume_referenced_bytes", "volume_logical_referenced_bytes", "pool_allocated_bytes", "vdev_written_bytes",
            "vdev_flushes",
        ];
        Assert.All(
            growing.Select(
                family => after.Keys.Single(key => key.StartsWith($"uzvol_{family}", StringComparison.Ordinal))),
            key => Assert.True(after[key] > before[key]));
    }

    [Fact]
    public void ReservationMovesSpaceFromAvailableToUsed()
    {
        const string Used = "uzvol_pool_used_bytes{pool=\"tank\"}";
        const string Available = "uzvol_pool_available_bytes{pool=\"tank\"}";
        var before = Samples();

        _server.Do(new CreateVolume("tank/thick", false, [new("volsize", "64M"), new("refreservation", "64M")]));

        var after = Samples();
        Assert.InRange(after[Used] - before[Used], 64 << 20, 65 << 20);
        Assert.InRange(before[Available] - after[Available], 63 << 20, 65 << 20);
    }

    [Fact]
    public void PoolWasCreatedBetweenTheStartOfTheProcessAndNow()
    {
        var samples = Samples();

        Assert.InRange(
            samples["uzvol_pool_creation_timestamp_seconds{pool=\"tank\"}"],
            samples["process_start_time_seconds"] - 1,
            DateTimeOffset.UtcNow.ToUnixTimeSeconds());
    }

    [Fact]
    public void ScrubShowsUnderItsOwnKind()
    {
        const string End = "uzvol_pool_scan_end_timestamp_seconds{pool=\"tank\",kind=";
        Assert.Equal(0, Samples()[End + "\"scrub\"}"]);

        _server.Do(new ScrubPool("tank", Cancels: false));

        Assert.True(SpinWait.SpinUntil(() => Samples()[End + "\"scrub\"}"] > 0, TimeSpan.FromMinutes(1)));
        Assert.Equal(0, Samples()[End + "\"resilver\"}"]);
        Assert.Equal(
            Samples()[End + "\"scrub\"}"],
            Samples()["uzvol_pool_last_scrub_timestamp_seconds{pool=\"tank\"}"]);
        var state = Samples().Single(
            s => s.Key.StartsWith("uzvol_vdev_state", StringComparison.Ordinal) && s.Value > 0);
        Assert.EndsWith("state=\"ONLINE\"}", state.Key);
    }

    [Fact]
    public void NewestSnapshotIsTheLastThatRemains()
    {
        using var scratch = new Scratch();
        var clock = new FakeTimeProvider(DateTimeOffset.FromUnixTimeSeconds(1000));
        using var server = new TestServer(scratch, clock);
        server.CreatePool("tank", scratch.Disk("a"));
        server.CreateVolume("tank/v");
        Assert.Equal((0, 0), CountAndNewest());

        server.Do(new TakeSnapshots(["tank/v@z"], false, []));
        clock.Advance(TimeSpan.FromSeconds(60));
        server.Do(new TakeSnapshots(["tank/v@a"], false, []));
        Assert.Equal((2, 1060), CountAndNewest());
        Assert.DoesNotContain("tank/v@", Scrape(server));

        server.Do(new DestroyDataset("tank/v@a", false));
        Assert.Equal((1, 1000), CountAndNewest());

        (double, double) CountAndNewest() => (Sample("snapshots"), Sample("newest_snapshot_timestamp_seconds"));

        double Sample(string name) => Samples(server)[$"uzvol_volume_{name}{{volume=\"tank/v\"}}"];
    }

    [Fact]
    public void DestroyedVolumeLeavesNoSeries()
    {
        Assert.Contains("tank/v", Scrape());

        _server.Do(new DestroyDataset("tank/v", false));

        Assert.DoesNotContain("tank/v", Scrape());
    }

    [Fact]
    public void PromtoolAcceptsAScrapeWithAnAwkwardDiskName()
    {
        using var promtool = Process.Start(
            new ProcessStartInfo("promtool", "check metrics")
            {
                RedirectStandardInput = true,
                RedirectStandardError = true,
            })!;

        promtool.StandardInput.Write(Scrape());
        promtool.StandardInput.Close();

        Assert.Equal("", promtool.StandardError.ReadToEnd());
        promtool.WaitForExit();
        Assert.Equal(0, promtool.ExitCode);
    }

    [Fact]
    public void ManualNamesEveryFamily()
    {
        var served = Scrape().Split('\n').Select(line => line.Split(' ')).Where(words => words is ["#", "TYPE", ..]);
        var documented = File.ReadLines(Path.Combine(AppContext.BaseDirectory, "metrics.md"))
            .Where(line => line.Split('_')[0] is "| `uzvol" or "| `process")
            .SelectMany(line => line.Split('|')[1].Split([',', '`', ' '], StringSplitOptions.RemoveEmptyEntries));

        Assert.Equal(served.Select(words => words[2]).Order(), documented.Order());
    }

    [Theory]
    [InlineData("GET /metrics?x=1 HTTP/1.1", 200)]
    [InlineData("GET / HTTP/1.1", 404)]
    [InlineData("POST /metrics HTTP/1.1", 405)]
    [InlineData("hello", 400)]
    public void OnlyGetMetricsIsServed(string requestLine, int status) =>
        Assert.StartsWith($"HTTP/1.1 {status} ", Exchange(_server.Host.MetricsAddress!, $"{requestLine}\r\n\r\n"));

    [Fact]
    public void EndlessHeaderIsRefused() => Assert.StartsWith(
        "HTTP/1.1 431 ", Exchange(_server.Host.MetricsAddress!, new string('x', MetricsListener.HeaderBytesMax)));

    [Fact]
    public async Task SilentClientIsDropped()
    {
        await using var listener = new MetricsListener(
            new(IPAddress.Loopback, 0), TimeSpan.FromMilliseconds(50), (_, _) => Task.CompletedTask, new TestLog());

        Assert.Equal("", Exchange(listener.Address, ""));
    }

    [Fact]
    public async Task IdleClientsCannotKeepAScrapeOut()
    {
        await using var listener = new MetricsListener(
            new(IPAddress.Loopback, 0), TimeSpan.FromHours(1), (_, _) => Task.CompletedTask, new TestLog());
        var idle = Enumerable.Range(0, 300).Select(_ => new TcpClient("127.0.0.1", listener.Address.Port)).ToList();

        Assert.StartsWith("HTTP/1.1 200 ", Exchange(listener.Address, "GET /metrics HTTP/1.0\r\n\r\n"));

        idle.ForEach(client => client.Dispose());
    }

    [Fact]
    public void PortInUseStopsTheStartButOffNeedsNone()
    {
        using var other = new Scratch();

        var error = Assert.Throws<CommandException>(
            () => new TestServer(other, $"metrics_listen={_server.Host.MetricsAddress}"));
        using var silent = new TestServer(other, "metrics_listen=off");

        Assert.EndsWith("address already in use; set metrics_listen to another address, or to off", error.Message);
        Assert.Null(silent.Host.MetricsAddress);
    }

    [Fact]
    public void NextServerGetsThePortJustAfterAScrape()
    {
        using var other = new Scratch();
        IPEndPoint address;
        using (var first = new TestServer(other))
            Exchange(address = first.Host.MetricsAddress!, "GET /metrics HTTP/1.0\r\n\r\n");

        using var next = new TestServer(other, $"metrics_listen={address}");

        Assert.StartsWith("HTTP/1.1 200 ", Exchange(address, "GET /metrics HTTP/1.0\r\n\r\n"));
    }

    private static string Exchange(IPEndPoint address, string request)
    {
        using var client = new TcpClient();
        client.Connect(address);
        client.GetStream().Write(Encoding.ASCII.GetBytes(request));
        using var reader = new StreamReader(client.GetStream());
        return reader.ReadToEnd();
    }

    private string Scrape(TestServer? server = null) =>
        Exchange((server ?? _server).Host.MetricsAddress!, "GET /metrics HTTP/1.0\r\n\r\n").Split("\r\n\r\n", 2)[1];

    private Dictionary<string, double> Samples(TestServer? server = null) =>
        Scrape(server).Split('\n').Where(line => line is [not '#', ..]).ToDictionary(
            line => line[..line.LastIndexOf(' ')],
            line => double.Parse(line[line.LastIndexOf(' ')..], CultureInfo.InvariantCulture));
}
