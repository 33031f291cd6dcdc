using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class SnapshotTests : DatasetTest
{
    [Fact]
    public void SnapshotHasTheWritesBeforeItAndNoneAfter()
    {
        Write("tank/vms/a", 1, 2);
        Run("snap tank/vms/a@s");
        Write("tank/vms/a", 3, 4, 5);

        Run("clone tank/vms/a@s tank/copy");
        AssertHolds("tank/copy", 1, 2, 0);
        AssertHolds("tank/vms/a", 3, 4, 5);
    }

    [Theory]
    [InlineData("-r tank/vms@s", "tank/vms@s tank/vms/a@s tank/vms/b@s")]
    [InlineData("tank/vms@s", "tank/vms@s")]
    [InlineData("tank/vms/b@t tank/vms/a@s", "tank/vms/a@s tank/vms/b@t")]
    [InlineData("tank/vms/a@s tank@s -r", "tank@s tank/vms@s tank/vms/a@s tank/vms/b@s")]
    public void SnapshotsOfOneCommandAreOfOneMoment(string arguments, string names)
    {
        Run($"snapshot {arguments}");

        Assert.Equal(names, Listed("-t snapshot"));
        Assert.Single(Values("-t snapshot createtxg").Split(' ').Distinct());
        Assert.Distinct(Values("guid").Split(' '));
    }

    [Fact]
    public void OneSnapshotThatCannotBeTakenStopsThemAll()
    {
        RunAll("snapshot tank/vms/b@s", $"pool create other {Scratch.Disk("b")}");

        Refused("snapshot -r tank@s", "cannot create snapshot 'tank/vms/b@s': dataset already exists");
        Refused("snapshot tank/vms/a@s tank/vms/b@s", "cannot create snapshot 'tank/vms/b@s': dataset already exists");
        Refused("snapshot tank/vms/a@t tank/nope@t", "cannot open 'tank/nope': dataset does not exist");
        Refused("snapshot tank@t tank@u", "cannot create snapshots: multiple snapshots of same fs not allowed");
        Refused(
            "snapshot tank@t other@t",
            "cannot create snapshots: snapshots that are taken together must be in one pool");
        Refused(
            "snapshot -o sync=always tank@t",
            "cannot create snapshot 'tank@t': this property can not be modified for snapshots");

        var fitsOnlyAtTheTop = new string('x', 255 - "tank/vms@".Length);
        Refused(
            $"snapshot -r tank@{fitsOnlyAtTheTop}",
            $"cannot create snapshot 'tank/vms/a@{fitsOnlyAtTheTop}': name is too long; the limit is 255 characters");
    }

    [Fact]
    public void ThickVolumeNeedsRoomForItsSnapshot()
    {
        Run("set refreservation=auto tank/vms/a");
        Write("tank/vms/a", 1, 2, 3, 4);
        Run($"set quota={Number("used tank/vms") + 2 * MiB} tank/vms");

        Refused("snapshot tank/vms/a@s", "cannot create snapshot 'tank/vms/a@s': out of space");
        Refused("snapshot tank/vms/b@s tank/vms/a@s", "cannot create snapshots: out of space");
    }

    [Fact]
    public void SnapshotsAreListedOldestFirstAfterTheirDataset()
    {
        RunAll("snapshot -r tank/vms@z", "snapshot tank/vms/a@y", "snapshot tank/vms/a@x");

        Assert.Equal("tank tank/vms tank/vms/a tank/vms/b", Listed("-r tank"));
        Assert.Equal(
            "tank/vms tank/vms@z tank/vms/a tank/vms/a@z tank/vms/a@y tank/vms/a@x tank/vms/b tank/vms/b@z",
            Listed("-rt all tank/vms"));
        Assert.Equal("tank/vms@z", Listed("-t snap tank/vms"));
        Assert.Equal("tank/vms tank/vms@z tank/vms/a tank/vms/b", Listed("tank/vms -d1 -tall"));
        Assert.Equal("tank/vms/a@y", Listed("tank/vms/a@y"));
        Assert.Equal("tank/vms/a@z tank/vms/a@y tank/vms/a@x", Listed("-t snapshot -s creation tank/vms/a"));
        Assert.Equal(
            "tank/vms/a@x tank/vms/a@y tank/vms@z tank/vms/a@z tank/vms/b@z", Listed("-t snapshot -S createtxg"));
        Assert.Equal(
            "tank/vms@z tank/vms/b@z tank/vms/a@z tank/vms/a@y tank/vms/a@x", Listed("-t snapshot -S name"));
        Assert.Matches(@"^(tank/vms/a@.\tcreation\t\d{10}\t-\n?){3}$", Run("get -Hrpt snapshot creation tank/vms/a"));
        Assert.Equal(new Outcome(0, "", "no datasets available"), Try("list -t snapshot tank"));
        Refused("list -t volume tank/vms", "cannot open 'tank/vms': operation not applicable to datasets of this type");
    }

    [Fact]
    public void SpaceIsChargedAsInOpenZfs()
    {
        Write("tank/vms/a", 1, 2, 3, 4, 5, 6, 7, 8);
        Run("snapshot tank/vms/a@one");
        Write("tank/vms/a", 11, 12, 13, 14);
        Run("snapshot tank/vms/a@two");
        Assert.Equal("0B", Run("list -Ho used tank/vms/a@two"));
        Write("tank/vms/a", 21, 22);

        // Nothing has asked for a checkpoint since that write.
        AssertAbout(2, Number("used tank/vms/a@two"));
        AssertAbout(4, Number("used tank/vms/a@one"));
        AssertAbout(8, Number("referenced tank/vms/a@one"));
        AssertAbout(4, Number("written tank/vms/a@two"));
        AssertAbout(2, Number("written tank/vms/a"));
        AssertAbout(4, Number("written@one tank/vms/a"));
        AssertAbout(6, Number("usedbysnapshots tank/vms/a"));
        AssertAbout(8, Number("usedbydataset tank/vms/a"));
        AssertAbout(8, Number("logicalreferenced tank/vms/a"));
        AssertAbout(14, Number("logicalused tank/vms/a"));
        Assert.Equal(Number("usedsnap tank/vms/a") + Number("usedds tank/vms/a"), Number("used tank/vms/a"));
        Assert.Equal(Number("used tank/vms/a"), Number("usedbychildren tank"));
        Assert.StartsWith(
            "NAME        AVAIL   USED  USEDSNAP  USEDDS  USEDREFRESERV  USEDCHILD\n", Run("list -o space"));
    }

    [Fact]
    public void RollbackRestoresDataAndSize()
    {
        Write("tank/vms/a", 1, 2);
        Run("snapshot tank/vms/a@s");
        Write("tank/vms/a", 3, 4, 5);
        Run("set volsize=32M tank/vms/a");
        var guid = Values("guid tank/vms/a");

        Run("rollback tank/vms/a@s");

        AssertHolds("tank/vms/a", 1, 2, 0);
        Assert.Equal($"{16 * MiB} 0 {guid}", Values("volsize,written,guid tank/vms/a"));
    }

    [Fact]
    public void RollbackDestroysOnlyWhatItWasToldItMay()
    {
        Write("tank/vms/a", 1);
        Run("snapshot tank/vms/a@one");
        Write("tank/vms/a", 2);
        RunAll("snapshot tank/vms/a@two", "clone tank/vms/a@two tank/copy", "hold keep tank/vms/a@two");

        Refused(
            "rollback tank/vms/a@one",
            "cannot rollback to 'tank/vms/a@one': more recent snapshots or bookmarks exist",
            "use '-r' to force deletion of the following snapshots and bookmarks:",
            "tank/vms/a@two");
        Refused(
            "rollback -r tank/vms/a@one",
            "cannot rollback to 'tank/vms/a@one': clones of previous snapshots exist",
            "use '-R' to force deletion of the following clones and dependents:",
            "tank/copy");
        Refused(
            "rollback -R tank/vms/a@one",
            "cannot destroy snapshot tank/vms/a@two: it's being held. " +
            "Run 'zfs holds -r tank/vms/a@two' to see holders.");
        Refused("rollback tank/vms/a@nope", "cannot open 'tank/vms/a@nope': dataset does not exist");
        Refused("rollback tank/vms/a", "cannot open 'tank/vms/a': missing '@' delimiter in snapshot name");
        AssertHolds("tank/vms/a", 2);

        RunAll("release keep tank/vms/a@two", "rollback -R tank/vms/a@one");
        Assert.Equal("tank/vms/a tank/vms/a@one tank/vms/b", Listed("-t vol,snap"));
        AssertHolds("tank/vms/a", 1);
    }

    [Fact]
    public void VolumeInUseMayBeRenamedButNotRolledBackOrDestroyed()
    {
        RunAll("snapshot tank/vms/a@one", "snapshot tank/vms/a@two");
        var export = Server.Host.Pools.Open.Single().Exports.Attach("tank/vms/a")!;

        Assert.StartsWith("cannot rollback 'tank/vms/a': dataset is busy", Try("rollback -r tank/vms/a@one").Errors);
        Assert.StartsWith("cannot destroy 'tank/vms/a': dataset is busy", Try("destroy -r tank/vms").Errors);
        Run("rename tank/vms/a tank/vms/c");
        Assert.Equal("tank/vms/b tank/vms/c tank/vms/c@one tank/vms/c@two", Listed("-t vol,snap"));

        export.CountClients(-1);
        Run("destroy -r tank/vms");
    }
}
