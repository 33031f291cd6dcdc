using System.IO.Hashing;
using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class PoolCommandTests : CommandTest
{
    private readonly string _disk;

    public PoolCommandTests() => _disk = Scratch.Disk("a", 64 << 20);

    private string Disks => Scratch["disks"];

    [Fact]
    public void WithNoPoolsListsSaySoAndSucceed()
    {
        Assert.Equal(new Outcome(0, "no pools available", ""), Try("pool list"));
        Assert.Equal(new Outcome(0, "", "no datasets available"), Try("list"));
        Assert.Equal(new Outcome(0, "", ""), Try("list -H"));
    }

    [Theory]
    [InlineData("list")]
    [InlineData("status")]
    [InlineData("sync")]
    [InlineData("export")]
    [InlineData("destroy")]
    public void UnknownPoolIsNamed(string command) =>
        Assert.Equal(Outcome.Failure("cannot open 'nope': no such pool"), Try($"pool {command} nope"));

    [Fact]
    public void ListAndStatusHaveOpenZfsLayouts()
    {
        Run($"pool create -o ashift=12 -m none -O sync=always tank {_disk}");

        Assert.StartsWith(
            "NAME   SIZE  ALLOC   FREE  CKPOINT  EXPANDSZ   FRAG    CAP  DEDUP    HEALTH  ALTROOT\ntank  ",
            Run("pool list"));
        Assert.Matches(@"^tank(\t\d+){3}(\t-){3}\t\d+\t1\.00\tONLINE\t-$", Run("pool list -Hp tank"));
        Assert.Equal(
            $"""
              pool: tank
             state: ONLINE
            config:

            {"\tNAME".PadRight(_disk.Length + 3)}  STATE     READ WRITE CKSUM
            {"\ttank".PadRight(_disk.Length + 3)}  ONLINE       0     0     0
            {"\t  " + _disk}  ONLINE       0     0     0

            errors: No known data errors
            """,
            Run("pool status tank"));
        Assert.Equal("all pools are healthy", Run("pool status -x"));
        Assert.Equal("always", Run("get -Ho value sync tank"));
    }

    [Theory]
    [InlineData("mirror", "name is reserved; pool name may have been omitted")]
    [InlineData("1tank", "name must begin with a letter")]
    [InlineData("a/b", "invalid character '/' in pool name; use letters, digits, spaces and _ - . :")]
    public void BadNameIsRefused(string name, string reason) => AssertRefused(name, reason);

    [Fact]
    public void DiskMustBeAFileOrDeviceOfAtLeast64MiB()
    {
        var small = Scratch.Disk("small", 63 << 20);

        Assert.Contains("is 63M, less than the minimum size (64M)", Try($"pool create -f tank {small}").Errors);
        Assert.Contains("does not exist", Try($"pool create tank {Scratch["none"]}").Errors);
        Assert.Contains("is not a block device or a regular file", Try($"pool create tank {Disks}").Errors);
        Assert.Equal("", Run("pool list -H"));
    }

    [Theory]
    [InlineData(0, "XFSB", "an XFS filesystem")]
    [InlineData(512, "EFI PART", "a GPT partition table")]
    public void OtherContentsAreOverwrittenOnlyByForce(int offset, string magic, string contents)
    {
        using (var file = File.OpenHandle(_disk, access: FileAccess.Write))
            RandomAccess.Write(file, magic.Select(letter => (byte)letter).ToArray(), offset);

        AssertRefused("tank", $"{_disk} holds {contents}; use -f to overwrite it");

        Run($"pool create -f tank {_disk}");
        Run("pool destroy tank");
        Run($"pool create again {_disk}");
    }

    [Fact]
    public void OpenPoolIsNeverOverwrittenAndAnExportedOneOnlyByForce()
    {
        Run($"pool create tank {_disk}");
        Assert.Equal(
            Outcome.Failure(
                $"cannot create 'other': {_disk} is part of active pool 'tank'; export or destroy it first"),
            Try($"pool create -f other {_disk}"));
        Assert.Equal(
            Outcome.Failure("cannot create 'tank': pool already exists"), Try($"pool create tank {Scratch.Disk("b")}"));

        Run("pool export tank");
        AssertRefused("other", $"{_disk} is part of exported pool 'tank'; use -f to overwrite it");

        Run($"pool create -f other {_disk}");
        Assert.Equal("other", Run("list -Honame"));
    }

    [Fact]
    public void ExportedPoolIsFoundAndImportedWithItsVolumes()
    {
        Run($"pool create tank {_disk}");
        Run("create -V 1M -o sync=always tank/v");
        var guid = Run("pool list -Ho guid");
        File.WriteAllText(Scratch["disks/notes"], "not a disk");
        File.CreateSymbolicLink(Scratch["disks/alias"], _disk);
        File.CreateSymbolicLink(Scratch["disks/dangling"], Scratch["none"]);

        Run("pool export tank");
        Assert.Equal("", Run("list -H"));
        Assert.StartsWith($"  pool: tank\n    id: {guid}\n state: ONLINE\n", Run($"pool import -d {Disks}"));
        Run($"pool import -d {Disks} tank");

        Assert.Equal("1M\talways", Run("list -Ho volsize,sync tank/v"));
        Assert.Equal(new Outcome(0, "", "no pools available to import"), Try($"pool import -d {Disks}"));
        Assert.Contains("a pool with that name already exists", Try($"pool import -d {Disks} tank").Errors);
        Assert.Equal(
            Outcome.Failure("cannot import 'nope': no such pool available"), Try($"pool import -d {Disks} nope"));
    }

    [Fact]
    public void PoolsOfOneNameAreToldApartByTheirIds()
    {
        Run($"pool create tank {_disk}");
        Run("pool export tank");
        Run($"pool create tank {Scratch.Disk("b")}");
        var guid = Run("pool list -Ho guid");
        Run("pool export -a");

        Assert.Contains("more than one matching pool", Try($"pool import -d {Disks} tank").Errors);
        Run($"pool import -d {Disks} {guid}");

        Assert.Equal(guid, Run("pool list -Ho guid"));
    }

    [Fact]
    public void DestroyedPoolComesBackOnlyWhenAskedFor()
    {
        Run($"pool create tank {_disk}");
        Run("create -V 1M tank/v");
        Run("pool destroy tank");

        Assert.Equal(1, Try($"pool import -d {_disk} tank").Code);
        Run($"pool import -Dad {_disk}");

        Assert.Equal("tank\ntank/v", Run("list -Honame"));
    }

    private void AssertRefused(string name, string reason)
    {
        var before = XxHash3.HashToUInt64(File.ReadAllBytes(_disk));

        Assert.Equal(Outcome.Failure($"cannot create '{name}': {reason}"), Try($"pool create {name} {_disk}"));
        Assert.Equal(before, XxHash3.HashToUInt64(File.ReadAllBytes(_disk)));
    }
}
