using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class CloneTests : DatasetTest
{
    public CloneTests()
    {
        Write("tank/vms/a", 1, 2);
        RunAll("snapshot tank/vms/a@one", "snapshot tank/vms/a@two", "snapshot tank/vms/a@three");
    }

    [Fact]
    public void CloneSharesItsOriginsSpaceUntilItIsWritten()
    {
        Run("clone -p -o sync=always -o com.example:for=test tank/vms/a@two tank/new/copy");
        Assert.Equal(
            $"tank/vms/a@two 0 {16 * MiB} 0 always test",
            Values("origin,used,volsize,refreservation,sync,com.example:for tank/new/copy"));
        Assert.Equal(Number("referenced tank/vms/a@two"), Number("referenced tank/new/copy"));
        Assert.Equal("tank/new/copy", Values("clones tank/vms/a@two"));

        Write("tank/new/copy", 3);
        Run("pool sync");

        AssertAbout(1, Number("used tank/new/copy"));
        AssertHolds("tank/new/copy", 3, 2);
        AssertHolds("tank/vms/a", 1, 2);
    }

    [Fact]
    public void RefusedCloneMakesNothing()
    {
        Refused("clone tank/vms/a@one tank/vms/b", "cannot create 'tank/vms/b': dataset already exists");
        Refused("clone tank/vms/a@one tank/x/y", "cannot create 'tank/x/y': parent does not exist");
        Refused("clone tank/vms/a@one other/y", "cannot create 'other/y': source and target pools differ");
        Refused("clone tank/vms/a@nope tank/y", "cannot open 'tank/vms/a@nope': dataset does not exist");
        Refused(
            "clone -po volblock=8K tank/vms/a@one tank/x/y", "cannot create 'tank/x/y': 'volblocksize' is readonly");
        Refused("clone -po refreserv=1G tank/vms/a@one tank/x/y", "cannot create 'tank/x/y': out of space");
    }

    [Fact]
    public void PromotedCloneOutlivesItsOrigin()
    {
        Run("clone tank/vms/a@two tank/copy");
        Write("tank/copy", 3);
        var guid = Values("guid tank/vms/a@two");

        Run("promote tank/copy");

        Assert.Equal("tank/copy@one tank/copy@two tank/vms/a@three", Listed("-t snapshot"));
        Assert.Equal("- tank/copy@two", Values("origin tank/copy tank/vms/a"));
        Assert.Equal(guid, Values("guid tank/copy@two"));
        AssertAbout(3, Number("used tank/copy"));
        AssertAbout(0, Number("used tank/vms/a"));

        Run("destroy -r tank/vms/a");
        AssertHolds("tank/copy", 3, 2);
    }

    [Fact]
    public void RefusedPromoteMovesNothing()
    {
        RunAll("clone tank/vms/a@two tank/copy", "snapshot tank/copy@one");
        RunAll("create -o quota=1M tank/small", "clone tank/vms/a@two tank/small/copy");

        Refused("promote tank/vms/b", "cannot promote 'tank/vms/b': not a cloned filesystem");
        Refused(
            "promote tank/copy", "cannot promote 'tank/copy': conflicting snapshot 'one' from parent 'tank/vms/a@one'");
        Refused("promote tank/small/copy", "cannot promote 'tank/small/copy': out of space");
    }
}
