using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class RenameTests : DatasetTest
{
    [Fact]
    public void ChildrenSnapshotsAndOriginsFollowARename()
    {
        Write("tank/vms/a", 1);
        RunAll("snapshot tank/vms/a@s", "clone tank/vms/a@s tank/copy");
        var guid = Values("guid tank/vms/a");

        Run("rename -p tank/vms tank/old/guests");

        Assert.Equal(
            "tank tank/copy tank/old tank/old/guests tank/old/guests/a tank/old/guests/a@s tank/old/guests/b",
            Listed("-t all"));
        Assert.Equal("tank/old/guests/a@s", Values("origin tank/copy"));
        Assert.Equal(guid, Values("guid tank/old/guests/a"));
        AssertHolds("tank/old/guests/a", 1);
    }

    [Fact]
    public void MovedVolumeInheritsFromItsNewParent()
    {
        RunAll("create -o readonly=on tank/frozen", "rename tank/vms/a tank/frozen/a");

        Assert.Equal("on\tinherited from tank/frozen", Run("get -Ho value,source readonly tank/frozen/a"));
        Assert.NotEqual(0, TryWrite("tank/frozen/a", atMiB: 0, seed: 1));
    }

    [Fact]
    public void SnapshotsNewNameMayLeaveOutItsDataset()
    {
        Run("snapshot -r tank/vms@one");

        RunAll("rename -r tank/vms@one @two", "rename tank/vms/a@two three", "rename tank/vms/b@two tank/vms/b@four");

        Assert.Equal("tank/vms@two tank/vms/a@three tank/vms/b@four", Listed("-t snapshot"));
    }

    [Fact]
    public void RefusedRenameMovesNothing()
    {
        Write("tank/vms/a", 1, 2);
        RunAll("snapshot -r tank/vms@s", "snapshot tank/vms/b@t", "create -o quota=1M tank/small");
        var tooLongForChildren = "tank/".PadRight(253, 'x');
        (string Arguments, string Reason)[] refusals =
        [
            ("tank/vms/a tank/vms/b", "dataset already exists"),
            ("tank/vms/a tank/x/a", "parent does not exist"),
            ("tank/vms/a tank/vms/b/a", "parent is not a filesystem"),
            ("tank/vms/a other/a", "datasets must be within same pool"),
            ("tank/vms/a tank/../a", "parent reference, '..' is found in name"),
            ("tank/vms/a tank/vms/a@x", "snapshot delimiter '@' is not expected here"),
            ("-p tank/vms/a tank/small/x/a", "out of space"),
            ("-p tank/vms tank/vms/x/y", "New dataset name cannot be a descendant of current dataset name"),
            ("tank tank/x", "operation does not apply to pools"),
            ("tank/vms/b@s t", "dataset already exists"),
            ("tank/vms/b@s tank/vms/a@x", "snapshots must be part of same dataset"),
            ("-r tank/vms@s t", "a child dataset already has a snapshot with the new name"),
            ($"tank/vms {tooLongForChildren}",
                "'tank/vms/a@s' cannot follow: name is too long; the limit is 255 characters"),
        ];

        foreach (var (arguments, reason) in refusals)
            Refused($"rename {arguments}", $"cannot rename to '{arguments.Split(' ')[^1]}': {reason}");
    }
}
