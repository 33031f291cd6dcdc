namespace Uzvol.Kernel.Tests;

/// <summary>Users of a volume, a disk or a link that no claim, lock or name gives away.</summary>
public sealed class HiddenUserTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void VolumeUnderALoopDeviceOrOpenByAnotherNameIsBusy()
    {
        var server = ServePool();
        string device = CreatePartitionedVolume(server);
        foreach (string node in new[] { device, $"{device}p1" })
        {
            string twin = Sandbox.NewPath("node");
            string destroy = $"{server.Client} destroy tank/v";
            string Looped(string backing, string then) =>
                $"loop=$(losetup --find --show {backing}); trap 'losetup -d $loop' EXIT; {then}";
            Machine.Run($"modprobe loop; cp -a {node} {twin}");

            AssertRefused(Machine.Try($"exec 3<{twin}; {destroy} 3<&-"), "dataset is busy");
            AssertRefused(Machine.Try(Looped($"--offset 1M {node}", destroy)), "dataset is busy");
            AssertRefused(Machine.Try(Looped(twin, $"rm {twin}; {destroy}")), "dataset is busy");
        }

        server.Run("destroy tank/v");
    }

    [Fact]
    public void UnwrittenDataOfAnUnseenUserOfAPartitionMakesAVolumeBusy()
    {
        var server = new Server(Sandbox);
        server.Launcher = $"unshare --mount sh -c 'mount -t tmpfs none /proc/$UNSEEN; exec \"$@\"' - {server.Launcher}";
        var (gate, exit) = (Sandbox.NewPath("gate"), Sandbox.NewPath("exit"));
        Machine.Run($"mkfifo {gate} {exit}");
        var writer = new Job(
            Sandbox, $"bash -c 'read -r node <{gate}; exec 3>$node; echo data >&3; echo written; read -r <{exit}'");
        server.Launcher = $"env UNSEEN={writer.Pid} {server.Launcher}";
        server.Start();
        server.Run($"pool create tank {Sandbox.CreateDiskFile()}");
        Machine.Run($"echo {CreatePartitionedVolume(server)}p1 >{gate}");
        Machine.WaitUntil($"grep -q written {writer.Log}");

        var result = server.Try("destroy tank/v");

        server.Launcher = $"'{Server.Binary}'";
        Machine.Run($"echo >{exit}");
        writer.AssertSucceeds();
        AssertRefused(result, "dataset is busy");
    }

    [Fact]
    public void SecondServerLeavesTheFirstOnesLinksAlone()
    {
        var first = ServePool();
        var volume = first.CreateVolume("tank/v", MiB);
        string device = volume.Device;
        var second = ServePool(parameters: [$"zvol_link_dir={first.LinkFolder}"]);

        AssertRefused(second.Try("create -V 1M tank/v"), "is in the way");
        second.Restart();

        Assert.Equal(device, volume.Device);
    }

    [Fact]
    public void FileWhoseLoopDeviceIsMountedIsRefusedEvenByForce()
    {
        var server = StartServer();
        string file = Sandbox.CreateDiskFile(80 * MiB);
        string loop = Sandbox.AttachLoopDisk(file, "--offset 1M");
        Machine.Run($"mkfs.ext4 -q {loop}");
        string folder = Sandbox.Mount(loop);

        AssertRefused(server.Try($"pool create -f tank {file}"), file, loop, "mounted");

        Machine.Run($"umount {folder}");
        server.Run($"pool create -f tank {file}");
        server.Run("pool export tank");
    }

    [Fact]
    public void OpenPoolIsOutOfReachFromTheOtherSideOfALoopDevice()
    {
        string file = Sandbox.CreateDiskFile(80 * MiB);
        string[] names = [file, Sandbox.AttachLoopDisk(file), Sandbox.AttachLoopDisk(file)];
        var (owner, other) = (StartServer(), StartServer());
        foreach (string held in names[..2])
        {
            owner.Run($"pool create -f tank {held}");
            foreach (string alias in names.Except([held]))
            {
                AssertRefused(other.Try($"pool import -f -d {alias} tank"), alias, held, "locked");
                AssertRefused(owner.Try($"pool create -f second {alias}"), alias, "active pool 'tank'");
            }

            owner.Run("pool export tank");
        }
    }

    [Fact]
    public void SeparatePartsOfOneFileCanEachHoldAPool()
    {
        string file = Sandbox.CreateDiskFile(256 * MiB);
        string disk = Sandbox.AttachLoopDisk(file, "--partscan");
        Machine.Run($"parted --script {disk} mklabel gpt mkpart a 1MiB 80MiB mkpart b 80MiB 160MiB");
        string overSecond = Sandbox.AttachLoopDisk($"{disk}p2");
        var server = ServePool($"{disk}p1");

        server.Run($"pool create second {overSecond}");

        AssertRefused(server.Try($"pool create -f third {disk}p2"), "active pool 'second'");
    }

    [Fact]
    public void ExportFailsIfAHealthyPoolsLastCheckpointDoes()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path);
        disk.FailWrites();

        AssertRefused(server.Try("pool export tank"), "last checkpoint failed");

        Assert.Equal("UNAVAIL", server.Run("pool list -H -o health"));
        disk.Heal();
        server.Run($"pool import -d {disk.Path} tank");
        server.Run("pool export tank");
    }

    [Fact]
    public void FileInAnOverlayOnTheServersOwnVolumeIsRefused()
    {
        var server = ServePool();
        string device = server.CreateVolume("tank/v", 32 * MiB).Device;
        Machine.Run($"mkfs.ext4 -q {device}");
        string below = Sandbox.Mount(device);
        string lower = Sandbox.NewPath("lower");
        Machine.Run($"mkdir {lower} {below}/upper {below}/work");
        string options = $"-t overlay -o lowerdir={lower},upperdir={below}/upper,workdir={below}/work";
        string file = $"{Sandbox.Mount("overlay", options)}/disk";
        Machine.Run($"truncate -s 64M {file}");

        AssertRefused(server.Try($"pool create inner {file}"), file, "own volumes");
    }

    [Fact]
    public void FileInABtrfsWithAnyDeviceOnTheServersOwnVolumeIsRefused()
    {
        string first = Sandbox.CreateLoopDisk();
        var server = ServePool();
        string device = server.CreateVolume("tank/v", 256 * MiB).Device;
        Machine.Run($"modprobe btrfs; mkfs.btrfs -q {first} {device}");
        string file = $"{Sandbox.Mount(first, $"-o device={device}")}/disk";
        Machine.Run($"truncate -s 64M {file}");

        AssertRefused(server.Try($"pool create inner {file}"), file, "own volumes");
    }

    [Fact]
    public void VolumeGetsNoSecondDeviceWhileItsOldOneRemains()
    {
        var server = ServePool(parameters: ["zvol_takeover_timeout=5"]);
        string device = server.CreateVolume("tank/v", MiB).Device;
        string channel = device.Replace("ublkb", "ublkc", StringComparison.Ordinal);
        server.LogOnceReady();
        server.Kill();
        Machine.WaitUntil($"true 2>/dev/null <{channel}");
        var holder = new Job(Sandbox, $"sleep infinity <{channel}");
        Machine.WaitUntil($"[[ /proc/{holder.Pid}/fd/0 -ef {channel} ]] || {holder.HasEnded}");

        server.Start();

        string log = server.LogOnceReady(run: 2);
        Assert.Contains($"its old device {device} could be neither taken over nor removed", log);
        Assert.Equal("-", server.Run("get -H -o value device tank/v"));
        holder.AssertRunsUntilStopped();
        server.Restart();
        Assert.Equal(device, server.Run("get -H -o value device tank/v"));
    }

    private string CreatePartitionedVolume(Server server)
    {
        string device = server.CreateVolume("tank/v", 16 * MiB).Device;
        Machine.Run($"parted --script {device} mklabel gpt mkpart data 1MiB 15MiB");
        return device;
    }
}
