using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class ManyDiskTests : ManyDiskTest
{
    private const string Override = "invalid vdev specification\nuse '-f' to override the following errors:\n";

    [Theory]
    [InlineData("@a @b", "a | b", 0)]
    [InlineData("mirror @a @b mirror @c @d", "a b | c d", 0)]
    [InlineData("raidz @a @b @c", "a b c", 1)]
    [InlineData("raidz3 @a @b @c @d @e", "a b c d e", 3)]
    [InlineData("@a mirror @b @big -f", "a | b big", 0)]
    public void PoolKeepsItsLayoutAndDataThroughAnExport(string vdevs, string layout, int parity)
    {
        Create(vdevs);
        Run("pool export tank");

        Assert.EndsWith("No known data errors", Run($"check @{layout.Replace("| ", "").Replace(" ", " @")}"));
        Run("pool import -d @ tank");

        Assert.Equal((layout, parity), (Layout, Status.Vdevs[0].Shape.Parity));
        AssertData();
    }

    [Theory]
    [InlineData("mirror @a", "invalid vdev specification: mirror requires at least 2 devices")]
    [InlineData("raidz2 @a @b", "invalid vdev specification: raidz2 requires at least 3 devices")]
    [InlineData("@a log @b", "invalid vdev specification: 'log' vdevs are not supported")]
    [InlineData("draid2:1s @a @b", "invalid vdev specification: 'draid2:1s' vdevs are not supported")]
    [InlineData("@a mirror @b @c", Override + "mismatched replication level: both disk and mirror vdevs are present")]
    [InlineData("mirror @a @big", Override + "mirror contains devices of different sizes")]
    [InlineData("-f mirror @a @link", "cannot create 'tank': one disk is named more than once: @a, @link")]
    [InlineData("-f mirror @a @none", "cannot create 'tank': @none does not exist")]
    public void BadVdevsAreRefusedBeforeAnyDiskIsWritten(string vdevs, string error)
    {
        File.CreateSymbolicLink(At("@link"), At("@a"));
        using (var file = File.OpenHandle(At("@a"), access: FileAccess.Write))
            RandomAccess.Write(file, [1, 2, 3], 100);

        var before = Hash("@a");

        AssertFails($"pool create tank {vdevs}", error);
        Assert.Equal(before, Hash("@a"));
        Run("pool create tank @a @b");
    }

    [Fact]
    public void RestartFindsDisksThatHaveMovedAndClearTakesBackOneThatWasMissing()
    {
        Create("raidz @a @b @c");
        Restart(() =>
        {
            File.Move(At("@c"), Scratch["away"]);
            File.Move(At("@b"), At("@moved"));
            File.Move(At("@a"), At("@b"));
        });

        Assert.Equal("b moved c:Missing", Layout);
        Assert.Equal(At("@b @moved @c").Split(' '), Listed());
        AssertData();
        Run("create -V 1M tank/made-while-degraded");
        Assert.Equal(new Outcome(0, "", At("@c is still missing")), Try("pool clear tank"));

        File.Move(Scratch["away"], At("@back"));
        Run("pool clear tank");

        Assert.Equal("b moved back", Layout);
    }

    [Fact]
    public void ImportNamesTheMissingDisksAndWritesNothing()
    {
        Create("raidz @a @b @c");
        Run("pool export tank");
        var before = Hash("@a");

        AssertFails(
            "pool import -d @a tank",
            "cannot import 'tank': one or more devices is currently unavailable: @b is missing; @c is missing");

        Assert.Contains("state: UNAVAIL", Run("pool import -d @a"));
        Assert.Contains("state: DEGRADED", Run("pool import -d @c -d @a"));
        Assert.Equal(before, Hash("@a"));
        Run("pool import -d @c -d @a tank");
        AssertData();
    }

    [Fact]
    public void AddedVdevMustMatchAndIsListedForTheNextStart()
    {
        Create("mirror @a @b");

        AssertFails(
            "pool add tank @c", Override + "mismatched replication level: pool uses mirror and new vdev is disk");
        AssertFails("pool add -f tank mirror @c @a", "cannot add to 'tank': @a is part of active pool 'tank'");
        Run("pool add tank mirror @c @d");

        Assert.Equal(At("@a @b @c @d").Split(' '), Listed());
        Restart();
        Assert.Equal("a b | c d", Layout);
    }

    [Fact]
    public void DataMovesToAnAttachedDiskAndTheDetachedOneIsFree()
    {
        Create("@a");
        AssertFails("pool detach tank a", "cannot detach a: only applicable to mirror and replacing vdevs");
        AssertFails("pool attach tank x @b", "cannot attach @b to x: no such device in pool");

        Run("pool attach -w tank a @b");
        Run($"pool detach tank {Status.Disks.First().Record.Guid}");

        Run("pool create other @a");
        Restart();
        Assert.Equal("b", Layout);
        AssertData();
    }

    [Fact]
    public void OfflineDiskCatchesUpAndTheLastCopyStays()
    {
        Run("pool create tank mirror @a @b");
        Run("pool offline tank @a");
        Fill();
        AssertFails("pool offline tank b", "cannot offline b: no valid replicas");
        Restart();
        Assert.Equal("a:Offline b", Layout);

        Run("pool online -w tank a");
        Run("pool offline tank b");

        Restart();
        AssertData();
    }

    [Fact]
    public void DisksAreReplacedByOthersAndInPlace()
    {
        Create("raidz @a @b @c");
        AssertFails("pool attach tank a @d", "cannot attach @d to a: can only attach to mirrors and top-level disks");

        Run("pool replace -w tank a @d");
        Restart(() => Scratch.Disk("b", 64 << 20));
        AssertFails("pool online tank b", "cannot online b: neither @b nor a disk beside it has its label");
        Run("pool replace -w tank b");

        Assert.Equal(At("@d @b @c").Split(' '), Listed());
        Restart(() => File.Delete(At("@c")));
        Assert.Equal("d b c:Missing", Layout);
        AssertData();
    }

    [Fact]
    public void DiskThatIsTooSmallToAttachIsLeftAsItWas()
    {
        Run("pool create other @a");
        Run("pool export other");
        Run("pool create tank @big");

        AssertFails("pool attach -f tank big @a", "cannot attach @a to big: device is too small");

        Run("pool import -d @a other");
    }

    [Fact]
    public void ClearResumesASuspendedMirrorOnceItsDisksAreBack()
    {
        Create("mirror @a @b");
        Restart();
        using (var client = new VolumeClient(Server, "tank/v"))
            Assert.Equal(0, client.Send(VolumeOperation.Write));

        var (a, b) = (File.ReadAllBytes(At("@a")), File.ReadAllBytes(At("@b")));
        Overwrite("@a", []);
        Overwrite("@b", []);
        Assert.Contains("suspended", Try("pool sync tank").Errors);
        AssertFails("pool clear tank", "cannot clear errors for tank: ");
        Overwrite("@a", a);
        Overwrite("@b", b);

        Run("pool clear tank b");

        Assert.Equal(("a b", PoolHealth.Online), (Layout, Status.Health));
        AssertData();
    }
}
