namespace Uzvol.Kernel.Tests;

public sealed class DemoTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void DemoShowsFioOnADeviceAndTheVolumesMetricsThenCleansUp()
    {
        string output = Machine.Run($"TMPDIR={Sandbox.Folder} '{Repository.File("scripts/demo")}'");

        Assert.Matches(@"\$ fio .*--filename=/dev/ublkb\d+ ", output);
        Assert.Matches(@"(?s)err= 0.*read: IOPS=\d.*write: IOPS=\d", output);
        Assert.Matches(@"uzvol_volume_requests_total\{volume=""tank/demo"",op=""write""\} [1-9]", output);
        Assert.Empty(UblkNodes());
        Assert.Empty(Machine.Lines($"find {Sandbox.Folder} /run -maxdepth 1 -name 'uzvol-demo*'"));
    }
}
