using Uzvol.Ublk.Control;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Tests;

public sealed class DeviceNodeTests
{
    [Theory]
    [InlineData("/dev/ublkb1", true)]
    [InlineData("/dev/ublkb1p12", true)]
    [InlineData("/dev/ublkb12", false)]
    [InlineData("/dev/ublkb1p", false)]
    [InlineData("/dev/ublkb1 (deleted)", false)]
    public void OnlyTheDiskAndItsPartitionsAreItsNodes(string path, bool expected) =>
        Assert.Equal(expected, DeviceUsers.IsNodeOf("/dev/ublkb1", path));

    [Fact]
    public void NodeThatCannotBeOpenedGetsItsOwnAdvice()
    {
        Assert.Contains("modprobe ublk_drv", Errors.CannotOpen("node", ENOENT, isDriverLoaded: false).Message);
        Assert.Contains("the host's /dev", Errors.CannotOpen("node", ENOENT, isDriverLoaded: true).Message);
        Assert.Contains("run as root", Errors.CannotOpen("node", EACCES, isDriverLoaded: true).Message);
    }
}
