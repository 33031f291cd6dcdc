using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class StatArcTests : CommandTest
{
    [Fact]
    public void IdleCacheShowsZerosUnderArcstatsNames()
    {
        Run("param set zfs_arc_max=8M");

        Assert.Matches(
            @"\A    time   read  hit%  ddread  ddh%  dmread  dmh%  pread  ph%   size      c\n"
            + @"\d\d:\d\d:\d\d      0     0       0     0       0     0      0    0      0     8M\z",
            Run("stat arc"));
    }

    [Fact]
    public void FirstReportCoversAllThatCameBeforeAndLaterOnesTheirInterval()
    {
        Run($"pool create tank {Scratch.Disk("a")}");
        Run("create -V 1M tank/v");
        using var client = new VolumeClient(Server, "tank/v");
        client.Page.Fill(1);
        client.Send(VolumeOperation.Write);
        for (var i = 0; i < 4; i++)
            Assert.Equal(0, client.Send(VolumeOperation.Read));

        Assert.Equal("75\t4096\t4096\n0\t4096\t4096", Run("stat arc -Hp -f ddh%,datasz,mfusz 0.01 2"));
    }

    [Fact]
    public void LimitsShowAsSoonAsTheyAreSet()
    {
        Run("param set zfs_arc_max=16M zfs_arc_min=2M zfs_arc_meta_limit=4M");

        Assert.EndsWith("16M\t2M\t16M\t4M", Run("stat arc -aH"));
    }

    [Theory]
    [InlineData("-f size,l2hits", "invalid field 'l2hits': it must be one of time, read,")]
    [InlineData("tank", "invalid interval 'tank'")]
    [InlineData("0", "interval cannot be zero")]
    [InlineData("1 0", "invalid count '0'")]
    [InlineData("1 1 1", "too many arguments")]
    public void BadArgumentsAreRefused(string arguments, string complaint)
    {
        var outcome = Try($"stat arc {arguments}");

        Assert.Equal((2, ""), (outcome.Code, outcome.Output));
        Assert.Contains(complaint, outcome.Errors);
    }
}
