using Uzvol.Spl.Disks;

namespace Uzvol.Spl.Tests;

public sealed class MountSourcesTests
{
    private const string MountInfo = """
        31 1 0:40 /sub /a\040-\040b rw shared:1 - btrfs /dev/my\040disk rw,subvol=/sub
        3 1 0:41 / /o rw - overlay none rw,lowerdir=/l1:/l\134:2:relative,upperdir=/u\134\054p,workdir=/w
        4 1 0:42 / /t rw - tmpfs tmpfs rw
        """;

    [Theory]
    [InlineData(31, "/dev/my disk")]
    [InlineData(3, "/l1|/l:2|/u,p")]
    [InlineData(4, "")]
    [InlineData(5, "")]
    public void MountLeadsToItsDeviceOrItsLayers(ulong mountId, string expected) =>
        Assert.Equal(expected, string.Join('|', MountSources.Of(mountId, MountInfo)));
}
