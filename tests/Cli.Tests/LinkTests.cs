using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class LinkTests : CommandTest
{
    [Fact]
    public void LinksAreZfsAndZpool()
    {
        var links = MakeLinks();

        links.Run($"zpool create tank {Scratch.Disk("a")} && zfs create -V 1M tank/v");

        Assert.Equal("tank", links.Run("zpool list -H -o name"));
        Assert.Equal("tank\ntank/v", links.Run($"{Scratch["bin/zfs"]} list -H -o name"));
    }

    [Fact]
    public void UsageAndHelpGoByTheNameOfTheLink()
    {
        var links = MakeLinks();

        var misuse = links.Try("zfs get");
        Assert.Equal(2, misuse.Code);
        Assert.StartsWith("missing property argument\nusage: zfs get [", misuse.Errors);
        Assert.EndsWith("\nexample: zpool sync tank", links.Run("zpool sync --help"));
        Assert.StartsWith("usage: zpool COMMAND [ARGUMENT]...\n\n  create ", links.Run("zpool --help"));
    }

    [Theory]
    [InlineData("zfs", "serve")]
    [InlineData("zfs", "pool")]
    [InlineData("zpool", "pool")]
    [InlineData("zpool", "param")]
    public void LinkOffersOnlyItsOwnCommands(string link, string command)
    {
        var outcome = MakeLinks().Try($"{link} {command} --help");

        Assert.Equal(2, outcome.Code);
        Assert.StartsWith($"unrecognized command '{command}'\nusage: {link} COMMAND", outcome.Errors);
        Assert.DoesNotContain($"\n  {command}", outcome.Errors);
    }
}
