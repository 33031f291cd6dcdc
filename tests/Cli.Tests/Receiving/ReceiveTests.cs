using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Tests.Nbd;

namespace Uzvol.Cli.Tests.Receiving;

public sealed class ReceiveTests : ReceiveTest
{
    private const string New = "cannot receive new filesystem stream: ";
    private const string Incremental = "cannot receive incremental stream: ";

    [Fact]
    public void SnapshotsArriveWithTheirDataAndGuids()
    {
        Copy("tank/vms/a@1", "-uM back/a");
        AssertHolds("back/a", 1, 2);
        var changes = Send("-i @1 tank/vms/a@2");

        Assert.Matches(
            @"^receiving incremental stream of tank/vms/a@2 into back/a@2\n" +
            @"received 1.00M stream in \d+\.\d\d seconds \([\d.]+\w/sec\)$",
            TryReceive("-v back/a", changes).Output);
        Assert.Equal(new(0, "", ""), TryReceive("back/a", changes));
        AssertHolds("back/a", 3, 2);
        Assert.Equal(Values("guid,creation tank/vms/a@1 tank/vms/a@2"), Values("guid,creation back/a@1 back/a@2"));

        RunAll("set volsize=2M tank/vms/a", "snapshot tank/vms/a@3", "set volsize=32M tank/vms/a");
        Run("snapshot tank/vms/a@4");
        Copy("-I @1 tank/vms/a@4", "back/a");
        Assert.Equal($"{2 * MiB} {32 * MiB}", Values("volsize back/a@3 back/a@4"));
    }

    [Fact]
    public void TargetCanTakeTheSendersNameOrGiveTheSnapshotOne()
    {
        Copy("tank/vms/b@1", "-d back");
        Copy("tank/vms/b@1", "-e back");
        Copy("tank/vms/b@1", "back/c@mine");
        Assert.Equal("back/b@1 back/c@mine back/vms/b@1", Listed("-rt snap back"));

        Run("snapshot tank/vms/b@3");
        const string Several = "cannot specify snapshot name for multi-snapshot stream";
        Refused("back/c@x", Send("-I @1 tank/vms/b@3"), Incremental + Several);
        Refused("back/d@x", Send("-R tank/vms/b@1"), $"cannot receive: {Several}");
        Refused("-d back/none", Send("tank/vms/b@1"), "cannot receive: specified fs (back/none) does not exist");
        Refused("-d back/b", Send("tank/vms/b@1"), New + "parent is not a filesystem");
        Refused("-d back/vms", Send("tank/vms/a@1")[..^1], New + "incomplete stream");
        Refused("back/x/y", Send("tank/vms/b@1"), New + "parent does not exist");
        Refused("none/x", [], "cannot receive: no such pool 'none'");
    }

    [Fact]
    public void WhatDoesNotFitIsRefusedBeforeItsDataIsRead()
    {
        var (full, changes) = (Send("tank/vms/a@1")[..4096], Send("-i @1 tank/vms/a@2")[..4096]);
        Refused("back/a", changes, Incremental + "destination 'back/a' does not exist");
        Copy("tank/vms/a@1", "back/a");
        Copy("tank/vms/b@1", "back/b");

        Refused("back/a", full, New + "destination 'back/a' exists", "must specify -F to overwrite it");
        Refused(
            "-F back/a", full, New + "destination has snapshots (eg. back/a@1)", "must destroy them to overwrite it");
        Refused("-F back", full, New + "destination 'back' is the root dataset", "cannot overwrite with a volume");
        Run("create -p back/f/g");
        Refused("-F back/f", full, New + "destination has children (eg. back/f/g)", "cannot overwrite with a volume");
        Refused(
            "-F back/b", changes, Incremental + "most recent snapshot of back/b does not", "match incremental source");
        using (new RawClient(Server.RunDir).Choose("back/a"))
        {
            Refused(
                "back/a", changes, Incremental + "dataset is busy; unmount or close the NBD connection (back/a) first");
        }

        Write("back/a", 9);
        Assert.Equal(
            Outcome.Failure(Incremental + "destination back/a has been modified\nsince most recent snapshot"),
            TryReceive("back/a", changes));
        RunAll("snapshot back/a@mine", "hold keep back/a@mine");
        Refused(
            "back/a",
            changes,
            Incremental + "most recent snapshot of back/a does not",
            "match incremental source",
            "use '-F' to destroy the following snapshots:",
            "back/a@mine");
        Refused("-F back/a", changes, Incremental + "dataset is busy; 'back/a@mine' is in the way, and is being held");
        Run("rename back/a@mine 2");
        Refused("-F back/a", changes, "cannot restore to back/a@2: destination already exists");
        AssertHolds("back/a", 9, 2);
    }

    [Fact]
    public void ForceGivesUpNothingUntilTheSnapshotHasCome()
    {
        RunAll("create back/fs", "create -sV 1M back/a");
        Copy("tank/vms/a@1", "-F -x encryption -- back/fs");
        Copy("tank/vms/a@1", "-F back/a");
        AssertHolds("back/fs", 1, 2);
        Write("back/a", 8);
        Run("snapshot back/a@mine");
        Write("back/a", 8, 9);
        var changes = Send("-i @1 tank/vms/a@2");

        Refused("-F back/a", changes[..^1], Incremental + "incomplete stream");
        AssertHolds("back/a", 8, 9);
        Assert.Equal(new(0, "", ""), TryReceive("-F back/a", changes));
        AssertHolds("back/a", 3, 2);
        Assert.Equal("back/a@1 back/a@2", Listed("-t snap back/a"));
    }

    [Fact]
    public void CloneFindsItsOrigin()
    {
        Run("clone tank/vms/a@1 tank/c");
        Write("tank/c", 5);
        Run("snapshot tank/c@1");
        var clone = Send("-i tank/vms/a@1 tank/c@1");
        Refused("back/c", clone, New + "local origin for clone back/c@1 does not exist");
        Copy("tank/vms/a@1", "back/a");
        Copy("tank/vms/a@1", "-d back");

        Copy("-i tank/vms/a@1 tank/c@1", "back/vms/c");
        Copy("-i @1 tank/vms/a@2", "-o origin=back/a@1 back/d");

        Assert.Equal("back/a@1 back/vms/a@1", Values("origin back/d back/vms/c"));
        AssertHolds("back/vms/c", 5, 2);
        AssertHolds("back/d", 3, 2);
        Refused("-o origin=back/d@2 back/e", clone, New + "origin 'back/d@2' does not", "match incremental source");
    }

    [Fact]
    public void DryRunChecksAndChangesNothing()
    {
        var (before, stream) = (Everything(), Send("-R tank/vms@2"));
        var outcome = TryReceive("-nv back/vms", stream);

        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        Assert.Contains("would receive incremental stream of tank/vms/b@2 into back/vms/b@2", outcome.Output);
        Assert.Equal(before, Everything());
        Refused("-n back/vms", stream[..^1], Incremental + "incomplete stream");
    }

    [Fact]
    public void ReceiveThatWaitsHoldsUpOnlyItsOwnTarget()
    {
        var stream = Send("tank/vms/a@1");
        using var paused = new Paused(Server.RunDir, "-s back/a", stream);

        Assert.Equal(
            Outcome.Failure(New + "dataset is busy; another receive into it is under way"),
            TryReceive("-F back/a", stream));
        Assert.Equal(
            Outcome.Failure(
                "cannot abort the receive into 'back/a': dataset is busy; stop the receive that is under way first"),
            Try("receive -A back/a"));
        RunAll("snapshot -r back@s", "set com.sun:auto-snapshot=true back", "auto-snapshot hourly 1");
        Assert.Equal("back@s", Listed("-rt snap back"));
        using (var client = new RawClient(Server.RunDir))
        {
            Assert.DoesNotContain("back/a", client.List());
            Assert.False(client.TryGo("back/a"));
        }

        Run("rename back/a back/moved");
        Assert.Equal(new(0, "", ""), paused.Finish());
        AssertHolds("back/moved", 1, 2);
    }

    [Fact]
    public void WhatHappensMeanwhileIsNoticedAtTheEnd()
    {
        Copy("tank/vms/a@1", "back/a");
        Write("tank/vms/a", 4, 5);
        Run("snapshot tank/vms/a@3");
        var changes = Send("-i @1 tank/vms/a@3");
        using (var paused = new Paused(Server.RunDir, "back/a", changes))
        {
            Write("back/a", 9);
            Assert.StartsWith(Incremental + "destination", paused.Finish().Errors, StringComparison.Ordinal);
            AssertHolds("back/a", 9, 2);
        }

        using (var paused = new Paused(Server.RunDir, "-F back/a", changes))
        {
            RunAll("destroy -r back/a", "create -sV 1M back/a");
            Assert.Matches("has been destroyed$", paused.Finish().Errors);
            Assert.Equal("back/a", Listed("-rt all back/a"));
        }
    }
}
