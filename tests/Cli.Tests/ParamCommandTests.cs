using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class ParamCommandTests : CommandTest
{
    [Fact]
    public void SetChangesWhatGetAndListShow()
    {
        Run("param set ZFS-ARC-MAX=2G spl_debug_mb=-1");

        Assert.Equal("2147483648", Run("param get zfs_arc_max"));
        Assert.Equal(
            """
            NAME              VALUE       DEFAULT  CHANGES  SOURCE
            zfs_arc_max       2147483648  0        live     param set
            zvol_inhibit_dev  1           0        live     command line
            spl_kmem_debug    0           0        start    default
            """,
            Run("param list zfs_arc_max zvol_inhibit_dev spl_kmem_debug"));
        Assert.Contains("zvol_threads\t32\t32\tlive\tdefault", Run("param list -H").Split('\n'));
    }

    [Theory]
    [InlineData("zvol_volmode=4", "zvol_volmode=4: must be from 0 to 3")]
    [InlineData("zvol_volmod=1", "unknown parameter 'zvol_volmod'; did you mean 'zvol_volmode'?")]
    [InlineData("run_dir=/a", "run_dir can only be set at start-up; put it in a config file and restart the server")]
    public void OneRefusedValueStopsTheWholeSet(string assignment, string reason)
    {
        Assert.Equal(Outcome.Failure($"cannot set parameters: {reason}"), Try("param set zvol_threads=4", assignment));
        Assert.Equal("32", Run("param get zvol_threads"));
    }

    [Fact]
    public void GetOfAnUnknownNameFails() => Assert.Equal(
        Outcome.Failure("cannot get parameter: unknown parameter 'nope'; 'uzvol serve --help' lists them"),
        Try("param get nope"));

    [Fact]
    public void MajorNumberOnlyWarns() => Assert.Equal(
        new Outcome(0, "", "warning: zvol_major has no effect: the kernel numbers ublk devices"),
        Try("param set zvol_major=231"));

    [Fact]
    public void CheckPrintsWhatTheFilesSetWithoutAServer()
    {
        File.WriteAllText(Scratch["a"], "options zfs zvol_threads=1 nope=1 zfs_arc_max=0x100000");
        File.WriteAllText(Scratch["b"], "zvol_threads = 32");

        var warning = $"{Scratch["a"]}:1: unknown parameter 'nope' ignored";
        Assert.Equal(
            new Outcome(0, "zfs_arc_max=1048576\nzvol_threads=32", warning),
            Outcome.Of(Scratch["no server"], "param", "check", Scratch["a"], Scratch["b"]));
    }

    [Fact]
    public void CheckOfABadFilePrintsOnlyTheError()
    {
        File.WriteAllText(Scratch["a"], "zvol_threads=1\nzvol_volmode=4");

        Assert.Equal(
            Outcome.Failure($"{Scratch["a"]}:2: zvol_volmode=4: must be from 0 to 3"),
            Try("param check", Scratch["a"]));
    }
}
