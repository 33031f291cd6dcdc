using Uzvol.Ublk.Control;
using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Tests;

public sealed class DeviceNodeTests
{
    [Fact]
    public void NodeThatCannotBeOpenedGetsItsOwnAdvice()
    {
        Assert.Contains("modprobe ublk_drv", Errors.CannotOpen("node", ENOENT, isDriverLoaded: false).Message);
        Assert.Contains("the host's /dev", Errors.CannotOpen("node", ENOENT, isDriverLoaded: true).Message);
        Assert.Contains("run as root", Errors.CannotOpen("node", EACCES, isDriverLoaded: true).Message);
    }
}
