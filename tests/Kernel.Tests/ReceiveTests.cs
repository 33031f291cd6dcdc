namespace Uzvol.Kernel.Tests;

public sealed class ReceiveTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void DeviceComesWithTheFirstSnapshotAndFollowsTheNext()
    {
        var server = ServePool();
        var (volume, copy) = (server.CreateVolume("tank/v", 2 * MiB), new Volume(Sandbox, server, "tank/copy"));
        var (image, stream) = (volume.WriteRandom(2 * MiB), Sandbox.NewPath("stream"));
        server.Run("snapshot tank/v@1");
        server.Run($"send tank/v@1 >{stream}");

        Assert.Equal(1, Machine.Try($"head -c -1 {stream} | {server.Client} receive -s tank/copy").Status);
        server.Restart();
        Assert.Equal("-", server.Run("get -Ho value device tank/copy"));
        string token = server.Run("get -Ho value receive_resume_token tank/copy");
        server.Run($"send -t {token} | {server.Client} receive -s tank/copy");
        copy.AssertHolds(image);

        server.Run("create tank/folder");
        server.Run($"receive -F tank/folder <{stream}");
        new Volume(Sandbox, server, "tank/folder").AssertHolds(image);

        server.Run("set volsize=3M tank/v");
        image = volume.WriteRandom(3 * MiB);
        server.Run("snapshot tank/v@2");
        server.Run($"send -i @1 tank/v@2 >{stream}");
        var user = copy.HoldOpen();
        AssertRefused(server.Try($"receive tank/copy <{stream}"), "dataset is busy", copy.Device);
        user.Signal("TERM");
        user.Wait();
        server.Run($"receive -o readonly=on tank/copy <{stream}");
        copy.AssertHolds(image);
        Assert.Equal("1", copy.Attribute("ro"));
    }
}
