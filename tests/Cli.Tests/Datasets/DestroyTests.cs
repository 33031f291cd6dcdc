using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class DestroyTests : DatasetTest
{
    [Fact]
    public void ListsAndRangesChooseSnapshotsByAge()
    {
        foreach (var name in "edcba")
            Run($"snapshot tank/vms/a@{name}");

        Assert.Equal("d", Chosen("d"));
        Assert.Equal("ea", Chosen("a,nope,e,a"));
        Assert.Equal("dcb", Chosen("d%b"));
        Assert.Equal("ed", Chosen("%d"));
        Assert.Equal("ba", Chosen("b%"));
        Assert.Equal("edcba", Chosen("%"));
        Assert.Equal("edca", Chosen("e%d,d%c,a"));
        foreach (var nothing in new[] { "nope", "", ",", "b%d", "d%nope", "nope%", "e%c%a" })
            Refused($"destroy tank/vms/a@{nothing}", "could not find any snapshots to destroy; check snapshot names.");

        Run("destroy tank/vms/a@e,c%b");
        Assert.Equal("tank/vms/a@d tank/vms/a@a", Listed("-t snapshot"));

        string Chosen(string ranges) =>
            string.Concat(Run($"destroy -np tank/vms/a@{ranges}").Split('\n')[..^1].Select(line => line[^1]));
    }

    [Fact]
    public void DryRunSaysWhatComesBack()
    {
        Write("tank/vms/a", 1, 2);
        RunAll("snapshot tank/vms/a@one", "snapshot tank/vms/a@two");
        Write("tank/vms/a", 3, 4);

        // The two share their data, so neither has any of its own.
        Assert.Equal("would destroy tank/vms/a@two\nwould reclaim 0B", Run("destroy -nv tank/vms/a@two"));
        var (used, shared) = (Number("used tank/vms/a"), Number("usedbysnapshots tank/vms/a"));
        AssertAbout(2, shared);
        Assert.Equal(
            $"destroy\ttank/vms/a@one\ndestroy\ttank/vms/a@two\nreclaim\t{shared}", Run("destroy -np tank/vms/a@%"));
        Assert.Equal("", Run("destroy -nr tank/vms"));

        Assert.Matches(
            @"^will destroy tank/vms/a@one\nwill destroy tank/vms/a@two\nwill reclaim 2\.\d\dM$",
            Run("destroy -v tank/vms/a@one%two"));
        Assert.Equal(used - shared, Number("used tank/vms/a"));
        AssertHolds("tank/vms/a", 3, 4);
    }

    [Fact]
    public void RecursiveDestroyOfASnapshotTakesThatNameBelow()
    {
        RunAll("snapshot -r tank@s", "snapshot -r tank/vms@t", "destroy tank/vms@s");

        Run("destroy -r tank/vms@s");

        Assert.Equal("tank@s tank/vms@t tank/vms/a@t tank/vms/b@t", Listed("-t snapshot"));
    }

    [Fact]
    public void DependentsStopADestroyUntilTheyAreAskedFor()
    {
        RunAll("snapshot tank/vms/a@one", "snapshot tank/vms/a@two");
        RunAll("clone tank/vms/a@one tank/copy", "snapshot tank/copy@s", "clone tank/copy@s tank/second");
        string[] clones = ["use '-R' to destroy the following datasets:", "tank/second", "tank/copy@s", "tank/copy"];

        Refused(
            "destroy tank/vms/a",
            "cannot destroy 'tank/vms/a': volume has children",
            "use '-r' to destroy the following datasets:",
            "tank/vms/a@one",
            "tank/vms/a@two");
        Assert.StartsWith("cannot destroy 'tank/vms': filesystem has children\n", Try("destroy tank/vms").Errors);
        Refused("destroy tank/vms/a@%", ["cannot destroy 'tank/vms/a@one': snapshot has dependent clones", .. clones]);
        Refused("destroy -r tank/vms", ["cannot destroy 'tank/vms': filesystem has dependent clones", .. clones]);
        Refused(
            "destroy -d tank/vms/b", "cannot destroy 'tank/vms/b': only a snapshot's destruction can be deferred");

        Run("destroy -R tank/vms/a@one");
        Assert.Equal("tank/vms/a tank/vms/a@two tank/vms/b", Listed("-t vol,snap"));

        RunAll("clone tank/vms/a@two tank/copy", "destroy -R tank/vms");
        Assert.Equal("tank", Listed("-t all"));
    }

    [Fact]
    public void HeldSnapshotStaysUntilEveryTagIsReleased()
    {
        RunAll("snapshot -r tank/vms@s", "hold -r keep tank/vms@s", "hold also tank/vms/b@s");

        Assert.Matches(
            @"^tank/vms/b@s\talso\t\d{10}\ntank/vms/b@s\tkeep\t\d{10}$", Run("holds -Hp tank/vms/b@s"));
        Assert.Matches(
            @"^NAME        TAG   TIMESTAMP\ntank/vms@s  keep  \w{3} \w{3} .\d .\d:\d\d \d{4}$",
            Run("holds tank/vms@s"));
        Assert.Equal(4, Run("holds -Hr tank/vms@s").Split('\n').Length);
        Assert.Equal("1 1 2", Values("-t snapshot userrefs"));

        Run("release -r keep tank/vms@s");
        foreach (var command in new[] { "destroy tank/vms/b@s", "destroy -r tank/vms@s", "destroy -R tank/vms" })
        {
            Refused(
                command,
                "cannot destroy snapshot tank/vms/b@s: it's being held. " +
                "Run 'zfs holds -r tank/vms/b@s' to see holders.");
        }

        RunAll("release also tank/vms/b@s", "destroy -r tank/vms@s");
        Assert.Equal("", Listed("-t snapshot"));
    }

    [Fact]
    public void RefusedHoldOrReleaseChangesNoTag()
    {
        RunAll("snapshot -r tank/vms@s", "hold keep tank/vms/b@s");

        Refused("hold -r keep tank/vms@s", "cannot hold snapshot 'tank/vms/b@s': tag already exists on this dataset");
        Refused("hold keep tank/vms@t", "cannot hold snapshot 'tank/vms@t': dataset does not exist");
        Refused("hold keep tank/vms", "'tank/vms' is not a snapshot");
        Refused(
            "hold .keep tank/vms@s",
            "cannot hold snapshot 'tank/vms@s': a tag must have from 1 to 255 bytes, and may not start with '.'");
        Refused(
            "release keep tank/vms/a@s",
            "cannot release hold from snapshot 'tank/vms/a@s': no such tag on this dataset");
        Refused("holds tank/vms@t", "cannot open 'tank/vms@t': dataset does not exist");
    }

    [Fact]
    public void DeferredSnapshotGoesWithItsLastHoldOrClone()
    {
        RunAll("snapshot -r tank/vms@s", "hold keep tank/vms/a@s tank/vms/b@s", "clone tank/vms/b@s tank/copy");

        Run("destroy -dr tank/vms@s");
        Assert.Equal("tank/vms/a@s\ton\ntank/vms/b@s\ton", Run("list -Ht snapshot -o name,defer_destroy"));

        Run("release -r keep tank/vms@s");
        Assert.Equal("tank/vms/b@s", Listed("-t snapshot"));

        Run("destroy tank/copy");
        Assert.Equal("", Listed("-t snapshot"));
    }

    [Fact]
    public void DeferredSnapshotMayStillBeDestroyedWithItsClones()
    {
        foreach (var flags in new[] { "-R", "-Rd" })
        {
            RunAll("snapshot tank/vms/a@s", "clone tank/vms/a@s tank/copy", "destroy -d tank/vms/a@s");

            Run($"destroy {flags} tank/vms/a@s");

            Assert.Equal("tank/vms/a tank/vms/b", Listed("-t vol,snap"));
        }
    }
}
