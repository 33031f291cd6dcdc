using System.Diagnostics;
using System.Globalization;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class TrimCommandTests : CommandTest
{
    private const int MiB = 1 << 20;

    [Theory]
    [InlineData("", 1, 8)]
    [InlineData("mirror ", 2, 16)]
    [InlineData("raidz ", 3, 12)]
    public void TrimPunchesWhatWasFreedOutOfEveryFile(string kind, int count, int freedMiB)
    {
        var disks = Create(kind, count);
        var before = disks.Sum(AllocatedBytes);
        Assert.Equal(count, Run("pool status -t").Split("  (untrimmed)\n").Length - 1);
        FreeHalf();

        Run("pool trim -w tank");

        Assert.InRange(before - disks.Sum(AllocatedBytes), freedMiB * MiB - MiB / 2, freedMiB * MiB + MiB / 2);
        Assert.Equal(count, Run("pool status -t").Split("0  (100% trimmed, completed at ").Length - 1);
        Assert.Contains("\"trim_state\":\"COMPLETE\"", Run("pool status -jt"));
        Assert.DoesNotContain("trim", Run("pool status"));
        AssertIntact(disks);
    }

    [Fact]
    public void TrimOfOneDiskLeavesTheOtherAlone()
    {
        var disks = Create("mirror ", 2);
        FreeHalf();
        var before = AllocatedBytes(disks[0]);

        Run("pool trim -w tank d1");

        Assert.Equal(before, AllocatedBytes(disks[0]));
        Assert.True(AllocatedBytes(disks[1]) < before - 7 * MiB);
        Assert.Matches(@"d0 .*\(untrimmed\)\n.*d1 .*\(100% trimmed", Run("pool status -t"));
    }

    [Fact]
    public void AutoTrimPunchesUnaskedAndOutlastsAnExport()
    {
        var disks = Create("-o autotrim=on ", 1);
        Run("pool export tank");
        Run($"pool import -d {disks[0]} tank");
        Assert.Equal("on\tlocal", Run("pool get -H -o value,source autotrim tank"));
        var before = AllocatedBytes(disks[0]);

        FreeHalf();

        for (var clock = Stopwatch.StartNew(); AllocatedBytes(disks[0]) > before - 7 * MiB; Thread.Sleep(100))
            Assert.True(clock.Elapsed < TimeSpan.FromMinutes(1), "the file has not shrunk");

        AssertIntact(disks);
    }

    [Fact]
    public void MistakesAreRefusedByName()
    {
        Run($"pool create tank mirror {Scratch.Disk("d0", 64 * MiB)} {Scratch.Disk("d1", 64 * MiB)}");
        Run("pool offline tank d1");

        Assert.Equal("off\tdefault", Run("pool get -H -o value,source autotrim tank"));
        Assert.Equal(
            Outcome.Failure("cannot set property for 'tank': 'autotrim' must be one of 'on | off'"),
            Try("pool set autotrim=yes tank"));
        Assert.Equal(Outcome.Failure("cannot trim 'd1': the device is not online"), Try("pool trim -w tank d1"));
        Assert.Equal(Outcome.Failure("cannot trim 'd2': no such device in pool"), Try("pool trim tank d2"));
        Assert.Equal(
            Outcome.Failure("cannot cancel trimming 'tank': there is no active trim"), Try("pool trim -c tank"));
        Assert.All(["-d", "-r", "-s", "-cw"], flag => Assert.Equal(2, Try($"pool trim {flag} tank").Code));
        Assert.Matches("-?d.* not supported", Try("pool trim -d tank").Errors);
    }

    private static long AllocatedBytes(string file)
    {
        using var stat = Process.Start(new ProcessStartInfo("stat", ["-c%b", file]) { RedirectStandardOutput = true })!;
        return 512 * long.Parse(stat.StandardOutput.ReadToEnd(), CultureInfo.InvariantCulture);
    }

    private string[] Create(string words, int count)
    {
        string[] disks = [.. Enumerable.Range(0, count).Select(index => Scratch.Disk($"d{index}", 96 * MiB))];
        Run($"pool create tank {words}{string.Join(' ', disks)}");
        Server.CreateVolume("tank/v", "16M");
        SendAll(VolumeOperation.Write, fromMiB: 0);
        return disks;
    }

    private void FreeHalf() => SendAll(VolumeOperation.Discard, fromMiB: 8);

    private void SendAll(VolumeOperation operation, int fromMiB)
    {
        using var client = new VolumeClient(Server, "tank/v", bytes: MiB);
        for (var offset = fromMiB * MiB; offset < 16 * MiB; offset += MiB)
            Assert.Equal(0, client.Send(operation, offset));

        Run("pool sync tank");
    }

    private void AssertIntact(string[] disks)
    {
        Run("pool export tank");
        Assert.EndsWith("No known data errors", Run("check", disks));
        Run($"pool import -d {Path.GetDirectoryName(disks[0])} tank");
        using var client = new VolumeClient(Server, "tank/v", bytes: MiB);
        var written = client.Page.ToArray();
        for (var offset = 0; offset < 16 * MiB; offset += MiB)
        {
            Assert.Equal(0, client.Send(VolumeOperation.Read, offset));
            Assert.True(client.Page.SequenceEqual(offset < 8 * MiB ? written : new byte[MiB]));
        }
    }
}
