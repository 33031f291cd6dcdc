using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Engine.Streams;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Receiving;

public sealed class ReplicaTests : ReceiveTest
{
    [Fact]
    public void TreeArrivesWithClonesPropertiesAndHolds()
    {
        RunAll("clone tank/vms/a@1 tank/vms/c", "set quota=100M sync=always tank/vms");
        RunAll("snapshot -r -o my:note=x tank/vms@3", "set refreservation=auto tank/vms/b", "hold keep tank/vms/a@1");

        Copy("-Rh tank/vms@3", "back/vms");
        Copy("-Rh tank/vms/a@3", "-h back/a");

        AssertMirrors();
        Assert.Equal("back/vms/a@1 x 1 0", $"{Values("origin back/vms/c")} {Values("my:note back/vms/c@3")} " +
            $"{Values("userrefs back/vms/a@1")} {Values("userrefs back/a@1")}");
        Assert.Equal(
            "back/vms\tquota\nback/vms\tsync\nback/vms/b\trefreservation",
            Run("get -Hr -t filesystem,volume -s received -o name,property all back/vms"));
        Assert.Equal(Values("refreservation tank/vms/b"), Values("refreservation back/vms/b"));
    }

    [Fact]
    public void WhatIsSetHereWinsOverWhatIsReceived()
    {
        RunAll("set sync=always my:a=1 my:b=2 quota=100M tank/vms", "set compression=off readonly=off tank/vms/a");
        Copy("-R tank/vms@1", "-o readonly=on -x compression back/vms");
        Assert.Equal("on\toff\tinherited from back/vms\non\toff\tdefault", Sources("readonly,compression back/vms/a"));

        RunAll("set sync=disabled quota=90M back/vms", "inherit my:a back/vms", "inherit my:b tank/vms");
        Run("set quota=80M tank/vms");
        Copy("-R -i @1 tank/vms@2", "back/vms");
        Assert.Equal(
            $"disabled\talways\tlocal\n-\t1\t-\n-\t-\t-\n{90 * MiB}\t{80 * MiB}\tlocal",
            Sources("sync,my:a,my:b,quota back/vms"));

        RunAll("inherit -S sync back/vms", "inherit -rS my:a back", "inherit -S quota back/vms");
        Assert.Equal(
            $"always\talways\treceived\n1\t1\treceived\n{80 * MiB}\t{80 * MiB}\treceived",
            Sources("sync,my:a,quota back/vms"));
        Refused("-o sync=x back/x", [], "cannot receive: 'sync' must be one of 'standard | always | disabled'");
        Refused("-o sync=always -x sync back/x", [], "cannot receive: property 'sync' specified multiple times");
        Refused("-x used back/x", [], "cannot receive: 'used' is readonly");

        string Sources(string arguments) => Run($"get -Hpo value,received,source {arguments}");
    }

    [Fact]
    public void DataIsStoredAsItsDatasetWillBeConfigured()
    {
        Run("set compression=off tank/vms/b");
        using (var client = new VolumeClient(Server, "tank/vms/b", bytes: MiB))
        {
            client.Page.Fill(7);
            Assert.Equal(0, client.Send(VolumeOperation.Write));
        }

        Run("snapshot tank/vms/b@3");
        Copy("-p tank/vms/b@3", "back/sent");
        Copy("-p tank/vms/b@3", "-x compression back/excluded");
        Copy("tank/vms/b@3", "-o compression=off back/chosen");

        AssertAbout(1, Number("referenced back/sent"));
        AssertAbout(1, Number("referenced back/chosen"));
        Assert.InRange(Number("referenced back/excluded"), 0, MiB / 2);
    }

    [Fact]
    public void ReservationThatDoesNotFitCostsNoData()
    {
        Run("create -sV 2G tank/big");
        Run("snapshot tank/big@1");
        var stream = Forge("tank/big@1", part => part with
        {
            Options = SendOptions.Properties,
            Properties = new Dictionary<string, string> { ["refreservation"] = "auto" },
        });

        Assert.Equal(
            new(0, "", "warning: cannot receive refreservation property on back/big: out of space"),
            TryReceive("back/big", stream));
        Assert.Equal("back/big@1", Listed("-t snap back/big"));
    }

    [Fact]
    public void ForceFollowsTheSenderOnlyAfterASoundStream()
    {
        RunAll("create -psV 1M tank/vms/old/kept", "create -sV 1M tank/vms/again", "snapshot -r tank/vms@3");
        Copy("-R tank/vms@3", "back/vms");
        RunAll("rename tank/vms/a tank/vms/x", "rename tank/vms/b tank/vms/a", "rename tank/vms/x tank/vms/b");
        RunAll("rename -p tank/vms/old/kept tank/vms/new/kept", "destroy -r tank/vms/old", "destroy -r tank/vms/again");
        RunAll("create -sV 2M tank/vms/again", "destroy -r tank/vms@1", "rename -r tank/vms@2 @1");
        Write("tank/vms/b", 4);
        RunAll("rename -r tank/vms@3 @2", "snapshot -r tank/vms@3");
        var (before, stream) = (Guids("back"), Send("-R -I @2 tank/vms@3"));

        Assert.Equal(1, TryReceive("-F back/vms", stream[..^1]).Code);
        Assert.Empty(before.Except(Guids("back")));

        Assert.Equal(new(0, "", ""), TryReceive("-F back/vms", stream));
        AssertMirrors();
        AssertHolds("back/vms/b", 4, 2);
    }

    [Fact]
    public void PruningNeedsForceAndSparesWhatIsInUse()
    {
        Copy("-R tank/vms@2", "back/vms");
        RunAll("destroy -r tank/vms@1", "snapshot -r tank/vms@3", "snapshot -r tank/vms@4", "create back/vms/mine");
        Copy("-R -i @2 tank/vms@3", "back/vms");
        RunAll("hold keep back/vms/a@1", "clone back/vms/b@1 back/clone", "list back/vms@1 back/vms/mine");

        Assert.Equal(
            new(0, "", "warning: 'back/vms/a@1' stays, though the sender lacks it: it's being held\n" +
                "warning: 'back/vms/b@1' stays, though the sender lacks it: it has dependent clones"),
            TryReceive("-F back/vms", Send("-R -i @3 tank/vms@4")));
        RunAll("release keep back/vms/a@1", "destroy -R back/vms/a@1", "destroy -R back/vms/b@1");
        AssertMirrors();
    }

    private string[] Guids(string pool) =>
        Run($"list -Hr -t snap -o name,guid {pool}/vms").Replace(pool, "").Split('\n');

    private void AssertMirrors()
    {
        Assert.Equal(Guids("tank"), Guids("back"));
        Assert.Equal(Listed("-r tank/vms").Replace("tank", "back"), Listed("-r back/vms"));
    }
}
