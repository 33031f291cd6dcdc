using System.Globalization;
using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class DatasetCommandTests : CommandTest
{
    public DatasetCommandTests()
    {
        Run($"pool create tank {Scratch.Disk("a")}");
        Run("create -s -V 1001K tank/odd");
    }

    [Fact]
    public void SizeIsRoundedUpAndWhatDoesNotApplyIsADash() => Assert.Equal(
        "tank/odd\tvolsize\t1032192\tlocal\ntank/odd\trefreservation\t0\tdefault\ntank/odd\tquota\t-\t-\n" +
        "tank/odd\tmounted\t-\t-\ntank/odd\tmountpoint\t-\t-\ntank/odd\torigin\t-\t-",
        Run("get -Hp volsize,refreservation,quota,mounted,mountpoint,origin tank/odd"));

    [Fact]
    public void ShapeIsWhatWasAskedFor()
    {
        Run("create -sV100T -b 64k -o sectorsize=4096 -o sync=always", "tank/a b:c");

        Assert.Equal(
            "100T\t64K\t4096\talways\t-", Run("list -Ho volsize,volblock,sectorsize,sync,device", "tank/a b:c"));
    }

    [Fact]
    public void ListHasOpenZfsColumns()
    {
        Assert.Matches(
            @"^NAME       USED  AVAIL  REFER  MOUNTPOINT\ntank    (  .{5}){3}  none\ntank/odd(  .{5}){3}  -$",
            Run("list"));
        Assert.Equal("NAME      VOLSIZE  TYPE\ntank/odd    1008K  volume", Run("list -t vol -o name,volsize,type"));
    }

    [Theory]
    [InlineData("list -Honame", "tank tank/big tank/odd tank/same")]
    [InlineData("list -Honame tank", "tank")]
    [InlineData("list tank -Hrt volume -o name", "tank/big tank/odd tank/same")]
    [InlineData("list -d0 -H -oname", "tank")]
    [InlineData("list -Hd1 -oname -s volsize -- tank", "tank/odd tank/same tank/big tank")]
    [InlineData("list -Honame -S volsize", "tank/big tank/odd tank/same tank")]
    [InlineData("list -Honame -S name", "tank/same tank/odd tank/big tank")]
    [InlineData("list -Ht snapshot tank/odd", "")]
    public void ListChoosesAndSorts(string command, string names)
    {
        Run("create -sV 1001K tank/same");
        Run("create -sV 10G tank/big");

        Assert.Equal(names, Run(command).Replace('\n', ' '));
    }

    [Fact]
    public void ListCarriesOnAfterAMissingDataset() => Assert.Equal(
        new Outcome(1, "tank/odd", "cannot open 'tank/nope': dataset does not exist"),
        Try("list -Honame tank/nope tank/odd"));

    [Fact]
    public void SyncIsInheritedUntilItIsSet()
    {
        Assert.Equal("standard\tdefault", Run("get -Ho value,source sync tank/odd"));
        Run("create -sV 1M tank/own");

        Run("set sync=disabled tank");
        Run("set sync=always tank/own");

        Assert.Equal(
            """
            NAME      PROPERTY  VALUE     SOURCE
            tank      sync      disabled  local
            tank/odd  sync      disabled  inherited from tank
            tank/own  sync      always    local
            """,
            Run("get -r sync tank"));
        Assert.Equal("volsize\nsync", Run("get -s local -Ho property all tank/own"));
    }

    [Fact]
    public void ThickVolumeReservesItsSpaceUntilToldOtherwise()
    {
        var free = Number("available tank");

        Run("create -V 64M tank/thick");
        Assert.True(Number("refreservation tank/thick") >= 64 << 20);
        Assert.True(Number("available tank") <= free - (64 << 20));

        Run("set refreservation=none tank/thick");
        Assert.Equal("none", Run("get -Ho value refreservation tank/thick"));
        Assert.True(Number("available tank") > free - (1 << 20));
    }

    [Theory]
    [InlineData("-V 1M tank/odd", "dataset already exists")]
    [InlineData("-V 5G tank/big", "out of space")]
    [InlineData("-V 1M tank/vms/a", "parent does not exist")]
    [InlineData("-V 1M tank/odd/child", "parent is not a filesystem")]
    [InlineData("-V 1M nope/a", "no such pool 'nope'")]
    [InlineData("-V 1M tank", "missing dataset name; write POOL/NAME")]
    [InlineData("-V 1M tank/a*b", "invalid character '*' in name; use letters, digits, spaces and _ - . :")]
    [InlineData("-V 1M tank/é", "invalid character 'é' in name; use letters, digits, spaces and _ - . :")]
    [InlineData("-V 1M tank/..", "parent reference, '..' is found in name")]
    [InlineData("-V 1M tank//a", "empty component in name")]
    [InlineData("-V 1M tank/a@s", "snapshot delimiter '@' is not expected here")]
    [InlineData("-V 0 tank/a", "volume size cannot be zero")]
    [InlineData("-sV 2E tank/a", "volume size exceeds the limit of 1E")]
    [InlineData("-V 1M -b 3K tank/a", "'volblocksize' must be power of 2 from 512B to 128K")]
    [InlineData("-V 1M -b 256K tank/a", "'volblocksize' must be power of 2 from 512B to 128K")]
    [InlineData("-V 1M -o sectorsize=1024 tank/a", "'sectorsize' must be one of '512 | 4096'")]
    [InlineData("-V 1M -b 512 -o sectorsize=4096 tank/a", "'volblocksize' must be at least 'sectorsize' (4096)")]
    [InlineData("-V 1M -b 8K -o volblock=4K tank/a", "property 'volblocksize' specified multiple times")]
    [InlineData("-V 1M -o nope=1 tank/a", "invalid property 'nope'")]
    public void RefusedCreateChangesNothing(string arguments, string reason)
    {
        Assert.Equal(
            Outcome.Failure($"cannot create '{arguments.Split(' ')[^1]}': {reason}"), Try($"create {arguments}"));
        Assert.Equal("tank\ntank/odd", Run("list -Honame"));
    }

    [Theory]
    [InlineData("1x", "invalid numeric suffix 'x'")]
    [InlineData("-1", "bad numeric value '-1'")]
    [InlineData("1Z", "numeric value is too large")]
    public void BadSizeIsNamed(string size, string reason) => Assert.Equal(
        Outcome.Failure($"bad volume size '{size}': {reason}; write a size such as 16K or 10G"),
        Try($"create -V {size} tank/a"));

    [Fact]
    public void NameMayHaveUpTo255Characters()
    {
        var longest = "tank/".PadRight(255, 'x');

        Run($"create -sV 1M {longest}");

        Assert.Equal(longest, Run($"list -Honame {longest}"));
        Assert.Contains("name is too long", Try($"create -sV 1M {longest}x").Errors);
    }

    [Theory]
    [InlineData("used=1", "'used' is readonly")]
    [InlineData("volblocksize=8K", "'volblocksize' is readonly")]
    [InlineData("sync=maybe", "'sync' must be one of 'standard | always | disabled'")]
    [InlineData("quota=1G", "'quota' does not apply to datasets of this type")]
    [InlineData("volsize=1001K", "'volsize' must be a multiple of volume block size (16K)")]
    [InlineData("volsize=0", "volume size cannot be zero")]
    [InlineData("snapdev=on", "'snapdev' must be one of 'hidden | visible'")]
    [InlineData("dedup=on", "'dedup' is not supported, and is always 'off'")]
    [InlineData("compress=gzip", "'compression' must be one of 'on | off | lz4 | zstd | zstd-[1-19]'")]
    [InlineData("compress=zstd-20", "'compression' must be one of 'on | off | lz4 | zstd | zstd-[1-19]'")]
    [InlineData("compress=zstd-fast", "'compression' must be one of 'on | off | lz4 | zstd | zstd-[1-19]'")]
    [InlineData("ratio=2", "'compressratio' is readonly")]
    [InlineData("primarycache=on", "'primarycache' must be one of 'all | none | metadata'")]
    [InlineData("logbias=fast", "'logbias' must be one of 'latency | throughput'")]
    [InlineData("special_small_blocks=32M", "'special_small_blocks' must be from 0 to 16M")]
    [InlineData("atime=off", "'atime' does not apply to datasets of this type")]
    [InlineData("Com.example:a=1", "invalid property 'Com.example:a'")]
    [InlineData("refreservation=lots", "bad numeric value 'lots'")]
    [InlineData("refreservation=auto", "size is greater than available space")]
    public void RefusedSetChangesNoProperty(string assignment, string reason)
    {
        Run("create -sV 10G tank/big");

        var outcome = Try($"set {assignment} sync=always tank/big");

        Assert.Equal(Outcome.Failure($"cannot set property for 'tank/big': {reason}"), outcome);
        Assert.Equal("standard\nnone", Run("get -Ho value sync,refreservation tank/big"));
    }

    [Fact]
    public void DestroyTakesOnlyTheNamedVolume()
    {
        Run("create -sV 1M tank/odd2");

        Run("destroy tank/odd");

        Assert.Equal("tank\ntank/odd2", Run("list -Honame"));
        Assert.Equal(Outcome.Failure("cannot open 'tank/odd': dataset does not exist"), Try("destroy tank/odd"));
    }

    [Fact]
    public void DestroyEmptiesAPoolOnlyWhenRecursive()
    {
        Assert.StartsWith("cannot destroy 'tank': operation does not apply to pools\n", Try("destroy tank").Errors);
        Assert.Equal("tank\ntank/odd", Run("list -Honame"));

        Run("destroy -r tank");

        Assert.Equal("tank", Run("list -Honame"));
    }

    [Fact]
    public async Task OfManyWhoCreateOneNameAtOnceOneSucceeds()
    {
        var outcomes = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ =>
            Task.Factory.StartNew(() => Try("create -sV 1M tank/a"), TaskCreationOptions.LongRunning)));

        Assert.Single(outcomes, outcome => outcome.Code == 0);
        Assert.Equal(7, outcomes.Count(outcome => outcome.Errors == "cannot create 'tank/a': dataset already exists"));
    }

    private long Number(string arguments) =>
        long.Parse(Run($"get -Hpo value {arguments}"), CultureInfo.InvariantCulture);
}
