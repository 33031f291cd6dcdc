using System.Diagnostics;
using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Server.Tests.Nbd;

/// <summary>The export, as other people's clients see it.</summary>
public sealed class NbdToolTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly TestServer _server;

    public NbdToolTests()
    {
        _server = new TestServer(_scratch);
        _server.CreatePool("tank", _scratch.Disk("a"));
        _server.CreateVolume("tank/v", "48M");
    }

    public void Dispose()
    {
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public void NbdinfoListsEveryVolumeWithItsAbilities()
    {
        _server.Do(new CreateVolume("tank/big", true, [new("volsize", "10T"), new("sectorsize", "4096")]));

        var listing = Run("nbdinfo", "--list", Uri(""));

        string[] wanted =
        [
            "newstyle-fixed", "export=\"tank/v\"", "export-size: 50331648", "export=\"tank/big\"", "base:allocation",
            "can_flush: true", "can_fua: true", "can_trim: true", "can_zero: true", "can_multi_conn: true",
            "block_size_minimum: 512", "block_size_minimum: 4096", "block_size_maximum: 1048576",
        ];
        Assert.All(wanted, text => Assert.Contains(text, listing));
    }

    [Theory]
    [InlineData("qemu-img convert -n -f raw -O raw")]
    [InlineData("nbdcopy --connections=4 --flush")]
    public void SparseImageGoesInAndComesOutTheSame(string copier)
    {
        var image = new byte[48 << 20];
        new Random(1).NextBytes(image.AsSpan(1 << 20, 9 << 20));
        new Random(2).NextBytes(image.AsSpan(^512));
        File.WriteAllBytes(_scratch["in"], image);
        Run("qemu-io", "-f", "raw", "-c", "write -P 7 0 48M", Uri("tank/v"));

        Run([.. copier.Split(' '), _scratch["in"], Uri("tank/v")]);
        Run("nbdcopy", Uri("tank/v"), _scratch["out"]);

        Assert.True(image.AsSpan().SequenceEqual(File.ReadAllBytes(_scratch["out"])));
        Assert.Contains(
            "identical", Run("qemu-img", "compare", "-f", "raw", "-F", "raw", _scratch["in"], Uri("tank/v")));
    }

    [Fact]
    public void MapShowsDataAndHolesBeforeAndAfterACheckpoint()
    {
        _server.Do(new CreateVolume("tank/s", true, [new("volsize", "1G")]));
        Run("qemu-io", "-f", "raw", "-c", "write 8k 2M", "-c", "discard 1M 4k", "-c", "write 900M 512", Uri("tank/s"));
        IEnumerable<string> Data() =>
            from line in Run("nbdinfo", "--map", Uri("tank/s")).Split('\n')
            let fields = line.Split(' ', StringSplitOptions.RemoveEmptyEntries)
            where fields is [_, _, "0", ..]
            select $"{fields[0]}+{fields[1]}";
        string[] expected = ["8192+1040384", "1052672+1052672", "943718400+4096"];

        Assert.Equal(expected, Data());
        _server.Do(new SyncPool("tank"));
        Assert.Equal(expected, Data());
    }

    [Fact]
    public void FioVerifiesMixedSizesOnTwoConnections() => Assert.Contains("err= 0", Run(
        "fio", "--name=verify", "--ioengine=nbd", $"--uri={Uri("tank/v")}", "--rw=randwrite", "--bsrange=512-1M",
        "--iodepth=32", "--numjobs=2", "--size=24M", "--offset_increment=24M", "--verify=crc32c", "--verify_fatal=1",
        "--verify_state_save=0", "--group_reporting"));

    private static string Run(params string[] command)
    {
        using var tool = Process.Start(new ProcessStartInfo("timeout", ["300", .. command])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        var errors = tool.StandardError.ReadToEndAsync();
        var output = tool.StandardOutput.ReadToEnd();
        tool.WaitForExit();
        Assert.True(tool.ExitCode == 0, $"{command[0]} failed: {output}{errors.Result}");
        return output;
    }

    private string Uri(string export) => $"nbd+unix:///{export}?socket={_server.RunDir}/nbd.sock";
}
