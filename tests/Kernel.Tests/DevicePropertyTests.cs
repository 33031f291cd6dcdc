using System.Globalization;

namespace Uzvol.Kernel.Tests;

/// <summary>Devices and links follow the names and properties of their volumes.</summary>
public sealed class DevicePropertyTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void DeviceInUseKeepsThroughRenamesAndReadOnlyAndACrash()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/old/v", MiB, "-p");
        string identity = volume.Attribute("diskseq");
        var image = volume.WriteRandom(MiB);
        var user = volume.HoldOpen();

        server.Run("rename tank/old/v 'tank/old/a b'");
        server.Run("rename tank/old tank/new");
        Assert.Contains("its writes now fail", server.Warning("set readonly=on tank/new"));
        var renamed = new Volume(Sandbox, server, "tank/new/a+b");
        Assert.Equal(renamed.Link, Machine.Run($"find {server.LinkFolder} -type l -o -name old"));
        Assert.Contains("not permitted", Machine.Try(renamed.WriteCommand(image)).Errors);
        server.Kill();
        server.Start();

        Assert.Equal([identity, "1"], renamed.Attributes(["diskseq", "ro"]).Values);
        renamed.AssertHolds(image);
        server.Run("inherit readonly tank/new");
        renamed.AssertHolds(renamed.WriteRandom(MiB));
        user.AssertRunsUntilStopped();
    }

    [Fact]
    public void NextServerFinishesAnEditUnderAMountAndKeepsWhatAUserHasSet()
    {
        var server = ServePool();
        var (volume, guarded) = (server.CreateVolume("tank/old/v", 8 * MiB, "-p"), server.CreateVolume("tank/g", MiB));
        var (device, image) = (volume.Device, new Image(Sandbox, 256 * KiB));
        Machine.Run($"mkfs.ext4 -q {device}; blockdev --setro {guarded.Link}");
        string folder = Sandbox.Mount(device);
        Machine.Run($"cp {image.Path} {folder}/file; mount -o remount,ro {folder}");
        server.Run("create -o readonly=on -o volmode=dev tank/new");
        Assert.Contains("the new volmode will show", server.Warning("rename tank/old/v tank/new/v"));
        var renamed = new Volume(Sandbox, server, "tank/new/v");

        // As if it had died right after the rename's checkpoint.
        server.Kill();
        Machine.Run($"mv {server.LinkFolder}/tank/{{new,old}}; blockdev --setrw {device}");
        server.Start();

        Assert.Equal("g new", Machine.Run($"cd {server.LinkFolder}/tank; echo *"));
        Assert.Equal((device, "1", "1"), (renamed.Device, renamed.Attribute("ro"), guarded.Attribute("ro")));
        Machine.Run($"dd if={folder}/file iflag=direct bs=64k status=none | cmp - {image.Path}; umount {folder}");
        Assert.Equal("1", renamed.Attribute("partscan"));
        Assert.Equal("", server.Warning("set volmode=dev tank/new"));
        Assert.Equal(["0", "1"], renamed.Attributes(["partscan", "ro"]).Values);
    }

    [Fact]
    public void LinkThatWasBlockedComesWhenAskedAgain()
    {
        var server = ServePool();
        string device = server.CreateVolume("tank/v", MiB).Device;
        var renamed = new Volume(Sandbox, server, "tank/w");
        Machine.Run($"touch {renamed.Link}");
        Assert.Contains("is in the way", server.Warning("rename tank/v tank/w"));

        Machine.Run($"rm {renamed.Link}");
        Assert.Equal("", server.Warning("inherit volmode tank/w"));

        Assert.Equal(device, renamed.Device);
    }

    [Fact]
    public void VolmodeIsInheritedAndActsAtOnce()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        Machine.Run($"parted --script {volume.Device} mklabel msdos mkpart primary 1MiB 4MiB");

        Assert.Equal("disk", After("set volmode=dev tank"));
        Assert.Equal("none", After("set volmode=none tank/v"));
        server.Run("param set zvol_inhibit_dev=1 zvol_volmode=2");
        Assert.Equal("none", After("set volmode=full tank/v"));
        server.Run("param set zvol_inhibit_dev=0");
        Assert.Equal("partitions", After("set volmode=geom tank/v"));
        Assert.Equal("disk", After("set volmode=default tank/v"));

        string After(string command) => Machine.Run($"""
            {server.Client} {command}
            if [[ ! -L {volume.Link} ]]; then echo none
            elif [[ -b $(readlink -e {volume.Link})p1 ]]; then echo partitions
            else echo disk; fi
            """);
    }

    [Fact]
    public void NewSizeShowsAtOnceOrWhenTheWarningSays()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", MiB);
        var image = volume.WriteRandom(MiB);
        long Size() => 512 * long.Parse(volume.Attribute("size"), CultureInfo.InvariantCulture);
        Assert.Equal("", server.Warning("set volsize=2M tank/v"));
        Assert.Equal(2 * MiB, Size());
        volume.WriteRandom(MiB, offset: MiB);

        // While the device is open, its page cache keeps what is then cut off.
        var user = volume.HoldOpen();
        string identity = volume.Attribute("diskseq");
        Machine.Run($"cat {volume.Link} >/dev/null");
        string shrinking = server.Warning("set volsize=1M tank/v");
        bool isLive = Size() == MiB;
        Assert.Matches(isLive ? @"\A\z" : "stays at 2M, and I/O past 1M fails; the new size will show", shrinking);

        // It keeps a write that has failed, too.
        string pastTheEnd = $"dd if={image.Path} of={volume.Link} bs=64k seek=16 count=1 conv=fsync";
        Assert.NotEqual(0, Machine.Try(pastTheEnd).Status);
        Assert.Matches(isLive ? @"\A\z" : "stays at 2M; the new size", server.Warning("set volsize=3M tank/v"));
        Machine.Run($"cmp -i {MiB}:0 -n {MiB} {volume.Link} /dev/zero");

        server.Kill();
        server.Start();
        Assert.Equal((identity, isLive ? 3 * MiB : 2 * MiB), (volume.Attribute("diskseq"), Size()));
        user.AssertRunsUntilStopped();
        Assert.Equal("", server.Warning("set volsize=3M tank/v"));

        volume.AssertHolds(image);
        volume.AssertZeros(offset: MiB, bytes: 2 * MiB);
    }

    [Fact]
    public void VolumeThatCannotHaveItsLinkIsNotMadeAndAFailedRollbackKeepsTheDevice()
    {
        var server = ServePool();
        Machine.Run($"mkdir -p {server.LinkFolder}/tank/vms; touch {server.LinkFolder}/tank/vms/v");

        AssertRefused(server.Try("create -p -V 1M tank/vms/v"), "is in the way");
        Assert.Equal("tank", server.Run("list -Ho name"));

        // The size that it would go back to no longer fits, which only the checkpoint finds out.
        var volume = server.CreateVolume("tank/big", 512 * MiB);
        server.Run("snapshot tank/big@large");
        server.Run("set volsize=1M tank/big");
        server.CreateVolume("tank/filler", 512 * MiB);
        var image = volume.WriteRandom(MiB);
        Assert.Contains("out of space", server.Try("rollback tank/big@large").Errors);
        volume.AssertHolds(image);
    }
}
