using System.Globalization;
using Uzvol.Engine;
using Uzvol.Engine.Cache;
using Uzvol.Params.Loading;
using Uzvol.Server.Control;
using Uzvol.Server.Hosting;
using Uzvol.Server.Tests.Rig;
using static Uzvol.Params.Text.ByteSize;

namespace Uzvol.Server.Tests;

public sealed class CacheSizeTests
{
    [Theory]
    [InlineData("zfs_arc_max=0", 8192, 256, 4096, 4096)]
    [InlineData("zfs_arc_max=0", 256, 32, 128, 128)]
    [InlineData("zfs_arc_max=8M", 8192, 4, 8, 8)]
    [InlineData("zfs_arc_min=8M", 8192, 8, 4096, 4096)]
    [InlineData("zfs_arc_min=6G", 8192, 6144, 6144, 6144)]
    [InlineData("zfs_arc_min=1G zfs_arc_max=100M", 8192, 100, 100, 100)]
    [InlineData("zfs_arc_meta_limit=2M", 8192, 256, 4096, 2)]
    [InlineData("zfs_arc_meta_limit=1G zfs_arc_max=100M", 8192, 50, 100, 100)]
    public void LimitsFollowTheParametersAndTheMemory(string settings, long memoryMiB, long min, long max, long meta)
    {
        var parameters = ParameterLoader.Load([ParameterSource.FromCommandLine(settings.Split(' '))], Assert.Fail);
        var size = new ArcSize(new EngineTuning(parameters));

        size.Follow(new(memoryMiB * MiB, SpareBytes: 0), heldBytes: 0);

        Assert.Equal((min * MiB, max * MiB, meta * MiB), (size.MinBytes, size.MaxBytes, size.MetaLimitBytes));
    }

    [Theory]
    [InlineData(0, false)]
    [InlineData(MiB, true)]
    public async Task MaximumThatIsSetLiveBoundsTheCache(long arcMaxBytes, bool fitsOneMebibyte)
    {
        using var scratch = new Scratch();
        using var server = new TestServer(scratch);
        server.Do(new SetParameters([new("zfs_arc_max", $"{arcMaxBytes}")]));
        server.CreatePool("tank", scratch.Disk("a"));
        server.Do(new CreateVolume("tank/v", Sparse: true, [new("volsize", "100G")]));
        using var client = new VolumeClient(server, "tank/v");
        client.Page.Fill(1);
        long[] offsets = [.. Enumerable.Range(0, 400).Select(leaf => leaf * 64 * MiB)];
        Assert.All(offsets, offset => Assert.Equal(0, client.Send(VolumeOperation.Write, offset)));
        server.Do(new SyncPool("tank"));
        Assert.All(offsets, offset => Assert.Equal(0, client.Send(VolumeOperation.Read, offset)));

        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        var page = await http.GetStringAsync(
            $"http://{server.Host.MetricsAddress}/metrics", TestContext.Current.CancellationToken);

        Assert.Equal(arcMaxBytes, Sample(page, "uzvol_parameter{name=\"zfs_arc_max\"}"));
        Assert.Equal(fitsOneMebibyte, Sample(page, "uzvol_arc_size_bytes") <= MiB);
    }

    private static double Sample(string page, string series) => double.Parse(
        page.Split('\n').Single(line => line.StartsWith($"{series} ", StringComparison.Ordinal))[series.Length..],
        CultureInfo.InvariantCulture);
}
