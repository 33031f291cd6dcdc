using Uzvol.Server.Devices;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Server.Tests;

public sealed class DeviceLinksTests : IDisposable
{
    // No machine has these, so the links lead nowhere.
    private const string Device = "/dev/ublkb9000001";
    private const string OtherDevice = "/dev/ublkb9000002";
    private const string ForeignDevice = "/dev/ublkb9000003";

    private readonly Scratch _scratch = new();
    private readonly DeviceLinks _links;

    public DeviceLinksTests() => _links = new DeviceLinks(_scratch["zvol"], device => device == ForeignDevice);

    public void Dispose() => _scratch.Dispose();

    [Fact]
    public void LinkComesAndGoesWithItsFolders()
    {
        _links.Add("tank/my vms/a:1", Device);
        Assert.Equal(Device, Target("tank/my+vms/a:1"));

        _links.Remove("tank/my vms/a:1", Device);
        Assert.Empty(Directory.EnumerateFileSystemEntries(_scratch["zvol"]));
    }

    [Fact]
    public void LinksOfPartitionsGoWithTheVolumesOwn()
    {
        _links.Add("tank/v", Device);
        _links.Add("tank/v-part2", OtherDevice);
        File.CreateSymbolicLink(_scratch["zvol/tank/v-part1"], "../../ublkb9000001p1");
        File.CreateSymbolicLink(_scratch["zvol/tank/v-part2-part1"], "../../ublkb9000002p1");

        _links.Remove("tank/v", Device);

        Assert.Equal(
            ["v-part2", "v-part2-part1"],
            Directory.GetFileSystemEntries(_scratch["zvol/tank"]).Select(Path.GetFileName).Order());
    }

    [Theory]
    [InlineData("tank/a b", "tank/a+b")]
    [InlineData("tank/v@a b", "tank/v@a+b")]
    public void NameWithAPlusCannotTakeTheLinkOfOneWithABlank(string legal, string link)
    {
        _links.Add(legal, Device);

        Assert.Throws<IOException>(() => _links.Add(link, OtherDevice));
        Assert.Equal(Device, Target(link));
    }

    [Fact]
    public void StaleLinksGoAndOthersStay()
    {
        _links.Add("tank/kept", Device);
        _links.Add("tank/vms/stale", OtherDevice);
        _links.Add("other/v", OtherDevice);
        File.CreateSymbolicLink(_scratch["zvol/tank/real"], "../../zd0");

        _links.RemoveAllExcept("tank", ["tank/kept"]);

        Assert.False(Path.Exists(_scratch["zvol/tank/vms"]));
        Assert.Equal([Device, OtherDevice, "../../zd0"], [Target("tank/kept"), Target("other/v"), Target("tank/real")]);
    }

    [Fact]
    public void LinksToAFailedDeviceGoWhateverTheirPool()
    {
        _links.Add("tank/kept", Device);
        _links.Add("forgotten/v", OtherDevice);
        File.CreateSymbolicLink(_scratch["zvol/forgotten/v-part1"], "../../ublkb9000002p1");

        _links.RemoveAllTo(OtherDevice);

        Assert.Equal([_scratch["zvol/tank"]], Directory.GetFileSystemEntries(_scratch["zvol"]));
        Assert.Equal(Device, Target("tank/kept"));
    }

    [Fact]
    public void EmptyFoldersGiveWayToALinkAndOthersDoNot()
    {
        Directory.CreateDirectory(_scratch["zvol/tank/empty/vms"]);
        Directory.CreateDirectory(_scratch["zvol/tank/full/spare"]);
        _links.Add("tank/full/vms/v", OtherDevice);

        _links.Add("tank/empty", Device);

        Assert.Contains("is in the way", Assert.Throws<IOException>(() => _links.Add("tank/full", Device)).Message);
        Assert.Equal((Device, OtherDevice), (Target("tank/empty"), Target("tank/full/vms/v")));
        Assert.True(Directory.Exists(_scratch["zvol/tank/full/spare"]));
    }

    [Fact]
    public void RealZvolsLinkIsNotReplaced()
    {
        Directory.CreateDirectory(_scratch["zvol/tank"]);
        File.CreateSymbolicLink(_scratch["zvol/tank/v"], "../../zd0");

        Assert.Contains("is in the way", Assert.Throws<IOException>(() => _links.Add("tank/v", Device)).Message);
        Assert.Equal("../../zd0", Target("tank/v"));
    }

    [Fact]
    public void AnotherServersLiveLinkIsNeitherReplacedNorRemoved()
    {
        _links.Add("tank/v", OtherDevice);
        _links.Add("tank/v", Device);
        File.CreateSymbolicLink(_scratch["zvol/tank/theirs"], ForeignDevice);
        Assert.Equal(Device, Target("tank/v"));

        Assert.Contains("is in the way", Assert.Throws<IOException>(() => _links.Add("tank/theirs", Device)).Message);
        _links.RemoveAllExcept("tank", []);

        Assert.Equal([_scratch["zvol/tank/theirs"]], Directory.GetFileSystemEntries(_scratch["zvol/tank"]));
        Assert.Equal(ForeignDevice, Target("tank/theirs"));
    }

    [Theory]
    [InlineData("tank/../../outside/v")]
    [InlineData("tank/v@../../../outside/v")]
    [InlineData("detour/v")]
    [InlineData("detour/v@snap")]
    public void NoLinkIsMadeOutsideTheFolder(string volume)
    {
        Directory.CreateDirectory(_scratch["outside"]);
        Directory.CreateDirectory(_scratch["zvol"]);
        Directory.CreateSymbolicLink(_scratch["zvol/detour"], _scratch["outside"]);

        Assert.Throws<IOException>(() => _links.Add(volume, Device));
        Assert.Empty(Directory.EnumerateFileSystemEntries(_scratch["outside"]));
    }

    private string? Target(string link) => new FileInfo(_scratch[$"zvol/{link}"]).LinkTarget;
}
