namespace Uzvol.Kernel.Tests;

/// <summary>packaging/check-idle, which stands between a volume in use and the removal of its server.</summary>
public sealed class RemovalCheckTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void OnlyAVolumeInUseStopsRemovalWithOrWithoutItsServer()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 16 * MiB);
        string device = volume.Device, twin = Sandbox.NewPath("node");
        string check = $"UZVOL_RUN_DIR={server.RunFolder} UZVOL_ZVOL_LINK_DIR={server.LinkFolder} "
            + $"'{Repository.File("packaging/check-idle")}'";
        Machine.Run($"parted --script {device} mklabel gpt mkpart data 1MiB 15MiB; mkfs.ext4 -q {device}p1");
        Machine.Run($"modprobe loop; cp -a {device}p1 {twin}");

        AssertStops("is open in process", $"exec 3<{twin}; {check} 3<&-");
        AssertStops(
            "is under a loop device", $"loop=$(losetup --find --show {device}); trap 'losetup -d $loop' EXIT; {check}");

        string folder = Sandbox.Mount($"{device}p1");
        server.Stop();
        var unserved = Machine.Try(check);
        server.Start();
        Assert.Equal(1, unserved.Status);
        Assert.StartsWith("cannot remove uzvol: tank/v is mounted", unserved.Errors);

        Machine.Run($"umount {folder}; {check}");
    }

    private void AssertStops(string reason, string script)
    {
        var result = Machine.Try(script);
        Assert.Equal(1, result.Status);
        Assert.StartsWith($"cannot remove uzvol: tank/v {reason}", result.Errors);
    }
}
