using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

public sealed class PropertyTests : DatasetTest
{
    private const int NoSpace = 28;

    [Fact]
    public void UserPropertyIsLaidOutAsOpenZfsDoes()
    {
        Run("com.sun:auto-snapshot=true tank/vms");

        Assert.Equal(
            """
            NAME        PROPERTY               VALUE                  SOURCE
            tank        com.sun:auto-snapshot  -                      -
            tank/vms    com.sun:auto-snapshot  true                   local
            tank/vms/a  com.sun:auto-snapshot  true                   inherited from tank/vms
            tank/vms/b  com.sun:auto-snapshot  true                   inherited from tank/vms
            """,
            Run("get -r com.sun:auto-snapshot tank"));
        Assert.EndsWith("\ncom.sun:auto-snapshot\ttrue", Run("get -Ho property,value all tank/vms/a"));
        Assert.DoesNotContain("com.sun", Run("get all tank"));
        Assert.Equal("tank/vms\tcom.sun:auto-snapshot\ttrue\t-\tlocal", Run("get -Hs local -o all all tank/vms"));
    }

    [Theory]
    [InlineData("sync", "always", "disabled", "standard\tdefault")]
    [InlineData("readonly", "on", "off", "off\tdefault")]
    [InlineData("volmode", "dev", "none", "default\tdefault")]
    [InlineData("snapdev", "visible", "hidden", "hidden\tdefault")]
    [InlineData("compression", "zstd-19", "off", "on\tdefault")]
    [InlineData("primarycache", "metadata", "none", "all\tdefault")]
    [InlineData("logbias", "throughput", "latency", "latency\tdefault")]
    [InlineData("special_small_blocks", "64K", "512", "0\tdefault")]
    [InlineData("a:b", "x=y", "", "-\t-")]
    public void NearestValueHoldsUntilItIsInherited(string property, string above, string own, string unset)
    {
        RunAll($"set {property}={above} tank", $"set {property}={own} tank/vms/a tank/vms/b");
        Assert.Equal($"{own}\tlocal", Shown());

        Run($"inherit {property} tank/vms/a");
        Assert.Equal($"{above}\tinherited from tank", Shown());
        Assert.Equal("tank\ntank/vms/b", Run($"get -Hs local -o name {property}"));
        Assert.Equal("tank/vms\ntank/vms/a", Run($"get -Hs inherited -o name {property}"));

        Run($"inherit -r {property} tank");
        Assert.Equal(unset, Shown());
        Assert.Equal("", Run($"get -Hs local,inherited {property}"));

        string Shown() => Run($"get -Ho value,source {property} tank/vms/a");
    }

    [Fact]
    public void SnapshotTakesUserPropertiesAlone()
    {
        RunAll("set a:from=above tank/vms", "snapshot -o a:own=1 tank/vms/a@s", "set a:more=2 tank/vms/a@s");
        Assert.Equal("above 1 2 - -", Values("a:from,a:own,a:more,sync,available tank/vms/a@s"));
        Assert.Equal("-", Values("a:own tank/vms/a"));

        Run("inherit a:own tank/vms/a@s");
        Assert.Equal("-", Values("a:own tank/vms/a@s"));
        Refused(
            "set a:more=3 volsize=1M tank/vms/a@s",
            "cannot set property for 'tank/vms/a@s': this property can not be modified for snapshots");
    }

    [Fact]
    public void SnapshotShowsTheCacheSettingOfItsVolumeAndCannotChangeIt()
    {
        const string reason = "this property can not be modified for snapshots";
        RunAll("set primarycache=none tank/vms/a", "snapshot tank/vms/a@s");

        Assert.Equal("none\tinherited from tank/vms/a", Run("get -Ho value,source primarycache tank/vms/a@s"));
        Refused("set primarycache=all tank/vms/a@s", $"cannot set property for 'tank/vms/a@s': {reason}");
        Refused("inherit primarycache tank/vms/a@s", $"cannot inherit primarycache for 'tank/vms/a@s': {reason}");
    }

    [Fact]
    public void PoolIsMadeWithTheUsualTuningOfAnOpenZfsScript()
    {
        Run("pool create -O compression=zstd -O atime=off -O relatime=on -O xattr=sa -O acltype=posixacl "
            + $"-O dnodesize=auto -O normalization=formD -O recordsize=1m -O canmount=off data {Scratch.Disk("b")}");
        Run("create -p -o logbias=throughput -o secondarycache=none -o redundant_metadata=most -sV 1M data/vms/v");

        Assert.Equal("zstd\toff\tposix\t1M", Run("list -Ho compress,atime,acltype,recsize data/vms"));
        Assert.Equal($"{MiB}", Values("recordsize data/vms"));
        Assert.Equal("zstd throughput most -", Values("compression,logbias,redundant_metadata,atime data/vms/v"));
    }

    [Theory]
    [InlineData("3K", "'recordsize' must be power of 2 from 512B to 16M")]
    [InlineData("256", "'recordsize' must be power of 2 from 512B to 16M")]
    [InlineData("32M", "'recordsize' must be power of 2 from 512B to 16M")]
    [InlineData("big", "bad numeric value 'big'")]
    public void RecordSizeIsCheckedThoughNothingReadsIt(string value, string reason) =>
        Refused($"set atime=off recordsize={value} tank", $"cannot set property for 'tank': {reason}");

    [Fact]
    public void EmptyDatasetsHaveARatioOfOne()
    {
        Run("snapshot tank/vms/a@s");

        Assert.Equal(
            """
            NAME          RATIO  REFRATIO
            tank/vms      1.00x     1.00x
            tank/vms/a@s  1.00x     1.00x
            """,
            Run("list -o name,ratio,refratio tank/vms tank/vms/a@s"));
        Assert.Equal("1.00 1.00", Values("compressratio,refcompressratio tank/vms/a"));
        Assert.Contains("\"compressratio\":{\"value\":\"1.00x\"", Run("get -j ratio tank"));
    }

    [Fact]
    public void UserPropertiesHaveLimits()
    {
        var (name, value) = ("a:".PadRight(256, 'n'), new string('v', 8192));
        Run($"set {name}={value} tank");
        Assert.Equal(value, Values($"{name} tank/vms/a"));

        Refused($"set {name}n=1 tank", $"cannot set property for 'tank': invalid property '{name}n'");
        Refused($"set a:b={value}v tank", "cannot set property for 'tank': 'a:b' is too long; the limit is 8192 bytes");
        Refused(
            $"set {string.Join(' ', Enumerable.Range(0, 8).Select(index => $"a:{index}={value}"))} tank",
            "cannot set property for 'tank': its properties and holds would come to over 60K");
    }

    [Fact]
    public void WhatIsNotInheritedSaysSo()
    {
        Refused("inherit used tank", "cannot inherit used for 'tank': 'used' property is read-only");
        Refused(
            "inherit quota tank",
            "cannot inherit quota for 'tank': 'quota' property cannot be inherited; give it a value with 'set'");
    }

    [Fact]
    public void SetCarriesOnAfterAMissingDataset()
    {
        Assert.Equal(
            Outcome.Failure("cannot open 'tank/nope': dataset does not exist"),
            Try("set volmode=geom tank/nope tank/vms/b"));
        Assert.Equal("default full", Values("volmode tank/vms/a tank/vms/b"));
    }

    [Fact]
    public void QuotaBoundsAllThatIsBelowItSnapshotsIncluded()
    {
        Run("set quota=6M tank/vms");
        Write("tank/vms/a", 1, 2, 3);
        Run("snapshot tank/vms/a@s");
        Write("tank/vms/a", 4);
        Write("tank/vms/b", 5);
        Run("pool sync");

        Assert.Equal(6 * MiB - Number("used tank/vms"), Number("available tank/vms/b"));
        Assert.Equal(NoSpace, TryWrite("tank/vms/b", atMiB: 1, seed: 6));
        Refused("create -V 4M tank/vms/c", "cannot create 'tank/vms/c': out of space");
        Refused("create -nV 4M tank/vms/c", "cannot create 'tank/vms/c': out of space");
        Refused(
            "set quota=2M tank/vms",
            "cannot set property for 'tank/vms': size is less than current used or reserved space");
        Refused("set quota=0 tank/vms", "cannot set property for 'tank/vms': use 'none' to disable quota/refquota");

        Run("set quota=none tank/vms");
        Assert.Equal("none\tdefault", Run("get -Ho value,source quota tank/vms"));
        Write("tank/vms/b", 5, 6);
    }

    [Fact]
    public void ReservationFollowsTheSizeOnlyIfItIsAuto()
    {
        RunAll("set refreservation=auto tank/vms/a", "set refreservation=4M tank/vms/b");
        Assert.InRange(Number("refreservation tank/vms/a"), 16 * MiB, 17 * MiB);

        Run("set volsize=32M tank/vms/a tank/vms/b");
        Assert.InRange(Number("refreservation tank/vms/a"), 32 * MiB, 33 * MiB);
        Assert.Equal($"{4 * MiB} {4 * MiB}", Values("refreservation,usedbyrefreservation tank/vms/b"));

        Write("tank/vms/b", 1);
        Run("pool sync");
        Assert.Equal(4 * MiB, Number("used tank/vms/b"));
        Assert.Equal(4 * MiB - Number("referenced tank/vms/b"), Number("usedbyrefreservation tank/vms/b"));
        Refused(
            "set volsize=1G tank/vms/a", "cannot set property for 'tank/vms/a': size is greater than available space");
    }

    [Fact]
    public void ShrinkingAndGrowingAgainReadsZerosAndSparesSnapshots()
    {
        Write("tank/vms/a", 1, 2);
        RunAll("snapshot tank/vms/a@s", "set volsize=1M tank/vms/a", "set volsize=1T tank/vms/a");

        AssertHolds("tank/vms/a", 1, 0);
        Assert.Equal($"{1L << 40} {16 * MiB}", Values("volsize tank/vms/a tank/vms/a@s"));
        Run("clone tank/vms/a@s tank/copy");
        AssertHolds("tank/copy", 1, 2);

        Run("set readonly=on tank/vms");
        Refused(
            "set volsize=1M tank/vms/a",
            "cannot set property for 'tank/vms/a': dataset is read-only; set readonly=off first");
    }

    [Fact]
    public void CreateMakesParentsOnlyIfItSucceeds()
    {
        Refused("create -pV 1G tank/x/y/z", "cannot create 'tank/x/y/z': out of space");
        Assert.Equal(
            $"would create tank/x/y/z\n\tvolsize={MiB}", Run("create -nvpsV 1M tank/x/y/z"));
        Assert.Equal("tank tank/vms", Listed("-t filesystem"));

        Assert.Equal("create\ttank/x/y\nproperty\tsync\talways", Run("create -Pp -o sync=always tank/x/y"));
        Run("create -p tank/x/y");
        Assert.Equal("standard always", Values("-r sync tank/x"));
    }
}
