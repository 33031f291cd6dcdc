using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class BookmarkTests : DatasetTest
{
    public BookmarkTests() => RunAll(
        "snapshot tank/vms/a@1", "snapshot tank/vms/a@2", "bookmark tank/vms/a@1 #old", "bookmark @2 tank/vms/a#new");

    [Fact]
    public void BookmarkOutlivesItsSnapshotAndAnExport()
    {
        var facts = Values("guid,creation,createtxg tank/vms/a@1");
        RunAll("destroy tank/vms/a@1", "bookmark #old tank/vms/a#copy", "destroy tank/vms/a#old");
        RunAll("set a:b=c tank", "pool export tank", $"pool import -d {Scratch["disks"]} tank");

        Assert.Equal($"{facts} bookmark - -", Values("guid,creation,createtxg,type,used,a:b tank/vms/a#copy"));
        Assert.Equal("type creation createtxg guid", Run("get -Ho property all tank/vms/a#copy").Replace('\n', ' '));
        Assert.Equal("active", Run("pool get -Ho value feature@bookmarks"));
        Run("destroy -r tank/vms/a");
        Assert.Equal("enabled", Run("pool get -Ho value feature@bookmarks"));
    }

    [Fact]
    public void BookmarksAreListedAfterSnapshotsWhenAskedFor()
    {
        Assert.Equal("tank/vms tank/vms/a tank/vms/b", Listed("-r tank/vms"));
        Assert.Equal("tank/vms/a#old", Listed("tank/vms/a#old"));
        Assert.Equal("tank/vms/a#new tank/vms/a#old", Listed("-t bookmark tank/vms/a"));
        Assert.Equal("tank/vms/a@1 tank/vms/a@2", Listed("-t snapshot"));
        Assert.Equal(
            "tank/vms tank/vms/a tank/vms/a@1 tank/vms/a@2 tank/vms/a#new tank/vms/a#old tank/vms/b",
            Listed("-rt all tank/vms"));
        Assert.Contains(
            "\"name\":\"tank/vms/a#old\",\"type\":\"BOOKMARK\",\"pool\":\"tank\"",
            Run("list -jt bookmark"),
            StringComparison.Ordinal);
    }

    [Fact]
    public void RollbackDestroysNewerBookmarksOnlyWhenForced()
    {
        Run("destroy tank/vms/a@2");
        Refused(
            "rollback tank/vms/a@1",
            "cannot rollback to 'tank/vms/a@1': more recent snapshots or bookmarks exist",
            "use '-r' to force deletion of the following snapshots and bookmarks:",
            "tank/vms/a#new");
        Run("rollback -r tank/vms/a@1");
        Assert.Equal("tank/vms/a#old", Listed("-t bookmark"));
    }

    [Fact]
    public void BookmarksFollowARenameAndAPromotion()
    {
        RunAll("rename tank/vms/a tank/v", "clone tank/v@1 tank/c", "snapshot tank/c@x", "bookmark tank/c@x #old");
        Refused("promote tank/c", "cannot promote 'tank/c': conflicting bookmark 'old' from parent 'tank/v#old'");
        RunAll("destroy tank/c#old", "promote tank/c");
        Assert.Equal("tank/c#old tank/v#new", Listed("-t bookmark"));

        var name = $"tank/{new string('x', 248)}";
        Refused(
            $"rename tank/v {name}",
            $"cannot rename to '{name}': 'tank/v#new' cannot follow: name is too long; the limit is 255 characters");
    }

    [Fact]
    public void MistakesAreRefused()
    {
        Cannot("tank/vms/a#old", "bookmark exists");
        Cannot("tank/vms/b#x", "bookmark must be part of same dataset as its source");
        Cannot("other#x", "bookmark is in a different pool");
        Cannot("tank/vms/a#x#y", "multiple '@' and/or '#' delimiters in name");
        Cannot("tank/vms/a#", "empty component or misplaced '@' or '#' delimiter in name");
        Refused("bookmark tank/vms/a@9 #x", "cannot open 'tank/vms/a@9': dataset does not exist");
        Refused("destroy tank/vms/a#x", "cannot open 'tank/vms/a#x': dataset does not exist");
        foreach (var command in (string[])["set a:b=c X", "inherit a:b X", "rename X tank/x", "promote X", "send -n X"])
        {
            Refused(
                command.Replace("X", "tank/vms/a#old", StringComparison.Ordinal),
                "cannot open 'tank/vms/a#old': bookmark delimiter '#' is not expected here");
        }

        foreach (var usage in (string[])["tank/vms/a@1", "tank/vms/a@1 x", "tank/vms/a #x", "@1 #x"])
            Assert.Equal(2, Try($"bookmark {usage}").Code);

        void Cannot(string name, string reason) =>
            Refused($"bookmark tank/vms/a@1 {name}", $"cannot create bookmark '{name}': {reason}");
    }
}
