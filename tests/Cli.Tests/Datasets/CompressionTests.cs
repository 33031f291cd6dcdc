using System.Globalization;
using System.Text;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Tests.Nbd;

namespace Uzvol.Cli.Tests.Datasets;

/// <summary>Data goes in and out over NBD, and the commands say what became of it.</summary>
public sealed class CompressionTests : DatasetTest
{
    private const string A = "tank/vms/a";
    private const string B = "tank/vms/b";

    [Theory]
    [InlineData("on")]
    [InlineData("lz4")]
    [InlineData("zstd")]
    [InlineData("zstd-1")]
    [InlineData("zstd-19")]
    public void TextTakesLessSpaceUnlessCompressionIsOff(string algorithm)
    {
        RunAll($"set compression={algorithm} tank", $"set compression=off {B}");

        Put(A, atMiB: 0, Text(1));
        Put(B, atMiB: 0, Text(1));

        Assert.InRange(Ratio($"compressratio {A}"), 1.8m, 4m);
        Assert.Equal("1.00 1.00", Values($"compressratio,refcompressratio {B}"));
        Assert.Equal(Number($"referenced {B}"), Number($"logicalreferenced {A}"));
        Assert.Equal(Number($"logicalused {A}") * 100 / Number($"used {A}") / 100m, Ratio($"compressratio {A}"));
        Assert.Equal(Text(1), Get(A, atMiB: 0));
    }

    [Fact]
    public void RandomBytesAndBlocksOfOnePageAreStoredAsTheyCome()
    {
        Run("create -sV 1M -b 4K tank/small");

        Write(A, 1);
        Put("tank/small", atMiB: 0, Text(1));

        Assert.Equal("1.00 1.00", Values($"compressratio {A} tank/small"));
        AssertAbout(1, Number($"referenced {A}"));
        AssertAbout(1, Number("referenced tank/small"));
    }

    [Fact]
    public void ZerosTakeNoSpaceUnlessCompressionIsOff()
    {
        Run($"set compression=off {B}");
        Put(A, atMiB: 0, Text(1));

        Put(A, atMiB: 0, new byte[MiB]);
        Put(B, atMiB: 0, new byte[MiB]);

        AssertAbout(0, Number($"logicalreferenced {A}"));
        AssertAbout(1, Number($"referenced {B}"));
        Assert.Equal(new byte[MiB], Get(A, atMiB: 0));
    }

    [Fact]
    public void DataOfEveryEarlierAlgorithmIsReadFromTheDisk()
    {
        string[] algorithms = ["lz4", "zstd", "off", "zstd-9", "on"];
        foreach (var (index, algorithm) in algorithms.Index())
        {
            Run($"set compression={algorithm} tank/vms");
            Put(A, index, Text(index));
        }

        RunAll("set compression=off tank/vms", "pool export tank", $"pool import -d {Scratch["disks"]} tank");

        Assert.All(algorithms.Index(), each => Assert.Equal(Text(each.Index), Get(A, each.Index)));
    }

    [Fact]
    public void SnapshotKeepsItsRatioAndCountsInThatOfItsVolume()
    {
        Put(A, atMiB: 0, Text(1));
        var ofText = Ratio($"refcompressratio {A}");
        Run($"snapshot {A}@text");

        Write(A, 1);
        Run("pool sync");

        Assert.Equal([ofText, ofText], [Ratio($"compressratio {A}@text"), Ratio($"refcompressratio {A}@text")]);
        Assert.Equal(1m, Ratio($"refcompressratio {A}"));
        Assert.InRange(Ratio($"compressratio {A}"), 1.1m, ofText - 0.1m);
        Assert.InRange(Ratio("compressratio tank"), 1.1m, ofText - 0.1m);
    }

    [Fact]
    public void RatiosSortAsNumbers()
    {
        Run("create -sV 1M -b 128K tank/vms/0");
        Put("tank/vms/0", atMiB: 0, [.. Enumerable.Repeat((byte)7, MiB)]);
        Put(A, atMiB: 0, [.. Enumerable.Repeat((byte)7, MiB)]);

        Assert.Matches(@"^1\.00x\n3\.\d\dx\n[12]\d\.\d\dx$", Run("list -Ht volume -o ratio -s ratio"));
        Assert.Equal($"tank/vms/0 {A} {B}", Listed("-t volume -S refratio"));
    }

    /// <summary>A MiB of a log, which differs with the seed.</summary>
    private static byte[] Text(int seed) => Encoding.ASCII.GetBytes(string.Concat(
        Enumerable.Range(0, MiB / 64).Select(line => $"run {seed}: request {line} was answered".PadRight(63) + '\n')));

    private decimal Ratio(string arguments) => decimal.Parse(Values(arguments), CultureInfo.InvariantCulture);

    /// <summary>Writes, and waits for the checkpoint that moves the figures.</summary>
    private void Put(string volume, int atMiB, byte[] data)
    {
        using var client = new RawClient(Server.RunDir).Choose(volume);
        client.Send([.. RawClient.Command(type: 1, (long)atMiB * MiB, data.Length), .. data]);
        Assert.Equal(0, client.ReadReply().Errno);
        Run("pool sync");
    }

    private byte[] Get(string volume, int atMiB)
    {
        using var client = new RawClient(Server.RunDir).Choose(volume);
        client.Send(RawClient.Command(type: 0, (long)atMiB * MiB, MiB));
        Assert.Equal(0, client.ReadReply().Errno);
        return client.Read(MiB);
    }
}
