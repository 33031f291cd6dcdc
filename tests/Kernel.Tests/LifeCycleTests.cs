using System.Text.RegularExpressions;

namespace Uzvol.Kernel.Tests;

public sealed class LifeCycleTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void LinkWorksAsSoonAsCreateReturnsAndIsGoneAsSoonAsDestroyDoes()
    {
        var server = ServePool();
        string link = $"{server.LinkFolder}/tank/v";

        // In one script, so that nothing has time to catch up.
        string device = Machine.Run($"""
            {server.Client} create -V 1M tank/v; [[ -b {link} ]]; : <{link}
            device=$(readlink -e {link}); [[ $({server.Client} get -H -o value device tank/v) == $device ]]
            {server.Client} destroy tank/v; [[ ! -L {link} && ! -e $device ]]; echo $device
            """);

        Assert.Matches(@"^/dev/ublkb\d+$", device);
    }

    [Fact]
    public void RefusedCreateLeavesNoVolumeDeviceOrLink()
    {
        var server = ServePool();
        Machine.Run($"mkdir -p {server.LinkFolder}/tank; touch {server.LinkFolder}/tank/blocked");

        AssertRefused(server.Try("create -V 1M 'tank/a*b'"), "'*'");
        AssertRefused(server.Try("create -V 1x tank/v"), "bad volume size '1x'");
        Assert.Equal(new(1, "", "cannot create 'tank/v': out of space"), server.Try("create -V 1T tank/v"));
        AssertRefused(server.Try("create -V 1M tank/blocked"), "is in the way");

        Assert.Empty(UblkNodes());
        Assert.Equal("tank", server.Run("list -H -o name"));
        Assert.Equal("blocked", Machine.Run($"ls -A {server.LinkFolder}/tank"));
    }

    [Fact]
    public void ManyRoundsOfCreateAndDestroyLeaveNoNodesDescriptorsMappingsOrThreads()
    {
        const int rounds = 20;
        // A dynamic task queue gains a thread whenever the machine keeps its others waiting.
        var server = ServePool(parameters: ["spl_taskq_thread_dynamic=0"]);
        string process = $"/proc/{server.Process.Pid}";
        void Cycle(int count) => Machine.Run($"""
            for ((round = 0; round < {count}; round++)); do
              {server.Client} create -V 1M tank/v; echo data >{server.LinkFolder}/tank/v; {server.Client} destroy tank/v
            done
            """);
        // The runtime's and the kernel's pools of workers, and clients' connections, come and go as they please.
        string[] OpenFiles() => Machine.Lines($"readlink {process}/fd/* || true");
        static bool IsSocket(string file) => file.StartsWith("socket:", StringComparison.Ordinal);
        string Descriptors() => string.Join('\n', OpenFiles().Where(file => !IsSocket(file)).Order());
        string Threads()
        {
            // A blocking call's thread ends a moment after the command has its answer.
            Machine.WaitUntil($"! grep -qs '^.NET Long' {process}/task/*/comm");
            var names = server.ThreadLines("comm").Where(name => !Regex.IsMatch(name, "^(iou-wrk|.NET T)"));
            return string.Join('\n', names.Order());
        }

        Cycle(1);
        var before = (Descriptors(), Threads());

        Cycle(rounds);

        Assert.Empty(UblkNodes());
        Assert.Equal(before, (Descriptors(), Threads()));
        Assert.DoesNotContain("/dev/ublk", Machine.Run($"cat {process}/maps"));
        Assert.InRange(OpenFiles().Count(IsSocket), 2, rounds / 2);
    }

    [Theory]
    [InlineData("pool export tank")]
    [InlineData("pool destroy tank")]
    public void ClosingAPoolRemovesItsDevicesAndLinks(string command)
    {
        var server = ServePool();
        Volume[] volumes = [server.CreateVolume("tank/a", MiB), server.CreateVolume("tank/b", MiB)];
        Assert.Equal(4, UblkNodes().Length);

        server.Run(command);

        Assert.Empty(UblkNodes());
        Assert.All(volumes, volume => Assert.False(Machine.Exists(volume.Link)));
    }

    [Fact]
    public void StoppingRemovesIdleDevicesAndLeavesAMountedOneWaitingForTheNextServer()
    {
        var server = ServePool();
        var idle = server.CreateVolume("tank/idle", MiB);
        var mounted = server.CreateVolume("tank/mounted", 32 * MiB);
        var (idleDevice, mountedDevice) = (idle.Device, mounted.Device);
        var image = new Image(Sandbox, MiB);
        Machine.Run($"mkfs.ext4 -q {mountedDevice}");
        string folder = Sandbox.Mount(mountedDevice);

        server.Stop();
        var writer = new Job(Sandbox, $"dd if={image.Path} of={folder}/file bs=1M conv=fsync");
        bool idleIsLeft = Machine.Exists(idleDevice) || Machine.Exists(idle.Link);
        string log = server.Log;
        server.Start();

        Assert.False(idleIsLeft);
        Assert.Matches("tank/mounted.*next server", log);
        writer.AssertSucceeds();
        Assert.Equal(mountedDevice, mounted.Device);
        Machine.Run($"umount {folder}; e2fsck -fn {mountedDevice}");
        Machine.Run($"cmp {Sandbox.Mount(mountedDevice)}/file {image.Path}");
    }
}
