namespace Uzvol.Kernel.Tests;

/// <summary>The machine or the user lacks something. Each message names the cause and the fix.</summary>
public sealed class UnfitMachineTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void WithIoUringSwitchedOffTheServerDoesNotStart()
    {
        const string fix = "sysctl kernel.io_uring_disabled=0";
        var server = new Server(Sandbox);
        Sandbox.Undo(fix);
        Machine.Run("sysctl kernel.io_uring_disabled=2");

        AssertRefused(server.TryToServe(), "io_uring is switched off", fix);

        Assert.Equal("", Machine.Run($"find {Sandbox.Folder} {Sandbox.RunFolder} -mindepth 1"));
        Machine.Run(fix);
        server.Start();
    }

    [Fact]
    public void WithoutTheDriverVolumesHaveNoDevicesAndTheServerSaysHowToGetThem()
    {
        const string fix = "modprobe ublk_drv";
        Sandbox.Undo(fix);
        Machine.Run("modprobe -r ublk_drv");

        var server = ServePool();
        var volume = AssertCreatedWithoutADevice(server, $"the ublk driver is not loaded; run '{fix}'");

        Machine.Run(fix);
        server.Restart();
        volume.AssertZeros(offset: 0, MiB);
    }

    [Fact]
    public void ServerOfAnOrdinaryUserHasNoDevicesAndSaysHowToGetThem()
    {
        var server = new Server(Sandbox) { Launcher = LauncherForNobody() };
        string disk = Sandbox.CreateDiskFile();
        Machine.Run($"chown nobody {Sandbox.Folder} {Sandbox.RunFolder} {disk}");
        server.Start();
        server.Run($"pool create tank {disk}");

        AssertCreatedWithoutADevice(server, "/dev/ublk-control: permission denied; run as root");
    }

    [Fact]
    public void OrdinaryUserCannotServeFromRootsFolders()
    {
        var server = new Server(Sandbox) { Launcher = LauncherForNobody() };

        AssertRefused(server.TryToServe(), server.RunFolder, "permission denied", "run as root");

        Assert.False(Machine.Exists(server.RunFolder));
    }

    [Fact]
    public void OrdinaryUserCannotCommandRootsServer()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", MiB);

        var result = Machine.Try($"UZVOL_RUN_DIR={server.RunFolder} {LauncherForNobody()} destroy tank/v");

        AssertRefused(result, "permission denied", "sudo");
        volume.AssertZeros(offset: 0, MiB);
    }

    [Fact]
    public void SecondServerIsRefusedAndTheFirstKeepsItsDevices()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", MiB);
        string identity = volume.Attribute("diskseq");
        var image = volume.WriteRandom(MiB);

        AssertRefused(server.TryToServe(), "another server is already running", server.RunFolder);

        Assert.Equal(identity, volume.Attribute("diskseq"));
        volume.AssertHolds(image);
        Assert.Equal(volume.Device, server.Run("get -H -o value device tank/v"));
    }

    // A copy, because the checkout may be in a folder that only its owner can enter.
    private string LauncherForNobody()
    {
        Machine.Run($"install -m 755 '{Server.Binary}' {Sandbox.Folder}");
        return $"setpriv --reuid=nobody --regid=65534 --clear-groups {Sandbox.Folder}/uzvol";
    }

    private Volume AssertCreatedWithoutADevice(Server server, string causeAndFix)
    {
        var result = server.Try("create -V 1M tank/v");

        Assert.Equal(0, result.Status);
        Assert.Contains(causeAndFix, Assert.Single(result.Errors.Split('\n')));
        Assert.Contains(causeAndFix, server.LogOnceReady());
        Assert.Equal("-", server.Run("get -H -o value device tank/v"));
        Assert.Empty(UblkNodes());
        return new Volume(Sandbox, server, "tank/v");
    }
}
