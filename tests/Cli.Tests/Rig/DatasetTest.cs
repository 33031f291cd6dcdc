using System.Globalization;
using Uzvol.Engine;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>Starts with a pool of 256M, and in it the filesystem tank/vms with the empty volumes a and b.</summary>
public abstract class DatasetTest : CommandTest
{
    protected const int MiB = 1 << 20;

    protected DatasetTest()
    {
        Run($"pool create tank {Scratch.Disk("a")}");
        Run("create -psV 16M tank/vms/a");
        Run("create -sV 16M tank/vms/b");
    }

    /// <summary>The data of a seed, which does not compress. That of 0 is zeros.</summary>
    private static byte[] Pattern(int seed)
    {
        var data = new byte[MiB];
        if (seed != 0)
            new Random(seed).NextBytes(data);
        return data;
    }

    /// <summary>Holds a figure of space to so much data, and a few pages of map beside it.</summary>
    protected static void AssertAbout(int mebibytes, long bytes) =>
        Assert.InRange(bytes, mebibytes * MiB, mebibytes * MiB + MiB / 8);

    protected void RunAll(params string[] commands) => Array.ForEach(commands, command => Run(command));

    /// <summary>Writes one MiB, without a flush, and returns the errno.</summary>
    protected int TryWrite(string volume, int atMiB, int seed)
    {
        using var client = new VolumeClient(Server, volume, bytes: MiB);
        Pattern(seed).CopyTo(client.Page);
        return client.Send(VolumeOperation.Write, (long)atMiB * MiB);
    }

    /// <summary>Writes a MiB for each seed, from the start of the volume.</summary>
    protected void Write(string volume, params int[] seeds) =>
        Assert.All(seeds.Index(), each => Assert.Equal(0, TryWrite(volume, each.Index, each.Item)));

    protected void AssertHolds(string volume, params int[] seeds)
    {
        using var client = new VolumeClient(Server, volume, bytes: MiB);
        foreach (var (atMiB, seed) in seeds.Index())
        {
            Assert.Equal(0, client.Send(VolumeOperation.Read, (long)atMiB * MiB));
            Assert.True(client.Page.SequenceEqual(Pattern(seed)), $"MiB {atMiB} of {volume} is not that of {seed}");
        }
    }

    /// <summary>The values that <c>get -p</c> prints, with spaces between.</summary>
    protected string Values(string arguments) => Run($"get -Hpo value {arguments}").Replace('\n', ' ');

    protected long Number(string arguments) => long.Parse(Values(arguments), CultureInfo.InvariantCulture);

    /// <summary>The names that <c>list</c> prints, with spaces between.</summary>
    protected string Listed(string arguments) => Run($"list -Honame {arguments}").Replace('\n', ' ');

    /// <summary>Runs a command that must fail with these lines, and leave every dataset as it was.</summary>
    protected void Refused(string command, params string[] lines)
    {
        var before = Everything();
        Assert.Equal(Outcome.Failure(string.Join('\n', lines)), Try(command));
        Assert.Equal(before, Everything());
    }

    // What is available moves by itself, as space is freed in the background.
    protected string[] Everything()
    {
        Run("pool sync");
        return Array.FindAll(Run("get -Hp all").Split('\n'), line => !line.Contains("\tavailable\t"));
    }
}
