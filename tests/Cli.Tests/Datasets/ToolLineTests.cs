using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests.Datasets;

/// <summary>The command lines that other programs send, through the links, and what those programs read back.</summary>
public sealed class ToolLineTests : DatasetTest
{
    private readonly Links _links;

    public ToolLineTests() => _links = MakeLinks();

    [Fact]
    public void ZfstoolsTakesAndPrunesSnapshots()
    {
        const string Name = "zfs-auto-snap_hourly-2026-05-10-08h05";
        RunAll("set com.sun:auto-snapshot=true tank/vms", "set com.sun:auto-snapshot:hourly=false tank/vms/b");
        Write("tank/vms/a", 1);

        Assert.Equal(
            "tank\tfilesystem\t-\t-\tno\ntank/vms\tfilesystem\t-\ttrue\tno\n" +
            "tank/vms/a\tvolume\t-\ttrue\t-\ntank/vms/b\tvolume\tfalse\ttrue\t-",
            _links.Run("zfs list -H -t filesystem,volume " +
                "-o name,type,com.sun:auto-snapshot:hourly,com.sun:auto-snapshot,mounted -s name -r tank"));
        Assert.StartsWith(
            "tank\tfeature@bookmarks\t", _links.Run("zpool get -H -p -o name,property,value feature@bookmarks"));
        _links.Run($"zfs snapshot -r tank/vms/a@{Name} tank/vms/b@{Name}");
        Write("tank/vms/a", 2);

        // It destroys a snapshot whose size starts with 0.
        Assert.Matches(
            $@"^tank/vms/b@{Name}\t0B\ntank/vms/a@{Name}\t1\.\d\dM$",
            _links.Run("zfs list -r -H -t snapshot -o name,used -S name tank"));
        Assert.Equal("0", _links.Run($"zfs get -Hp -o value used tank/vms/b@{Name}"));
        _links.Run($"zfs destroy -d tank/vms/b@{Name}");
        Assert.Equal($"tank/vms/a@{Name}", Listed("-t snapshot"));
        Assert.Equal(
            "tank\tfilesystem\ntank/vms\tfilesystem\ntank/vms/a\tvolume\ntank/vms/b\tvolume",
            _links.Run("zfs list -H -t filesystem,volume -o name,type -s name"));
    }

    [Fact]
    public void LibvirtKeepsAStoragePool()
    {
        _links.Run($"zpool create virt {Scratch.Disk("b")}");
        _links.Run("zfs create -o mountpoint=none virt/images");
        Assert.Equal("virt/images", _links.Run("zfs list -H -t filesystem -o name virt/images"));
        Assert.Matches(
            @"^virt\thealth\tONLINE\t-\nvirt\tsize\t\d+\t-\nvirt\tfree\t\d+\t-\nvirt\tallocated\t\d+\t-$",
            _links.Run("zpool get -Hp health,size,free,allocated virt"));
        Assert.Equal(2, _links.Try("zfs get").Code);

        _links.Run("zfs create -o volmode=dev -V 1001K virt/images/thick");
        _links.Run("zfs create -s -o refreservation=512K -V 1024K virt/images/part");
        _links.Run("zfs create -s -V 1024K virt/images/thin");
        Assert.Matches(
            @"^virt/images/part\t1048576\t524288\nvirt/images/thick\t1032192\t1\d{6}\nvirt/images/thin\t1048576\t0$",
            _links.Run("zfs list -Hp -t volume -r -o name,volsize,refreservation virt/images"));

        _links.Run("zfs destroy virt/images/thin");
        _links.Run("zfs destroy -r virt/images");
        Assert.Equal(1, _links.Try("zfs list -H -t filesystem -o name virt/images").Code);
        _links.Run("zpool destroy virt");
        Assert.Equal("tank", Run("pool list -Ho name"));
    }

    [Fact]
    public void ProxmoxActivatesItsStorage()
    {
        Run("pool export tank");
        Assert.Equal(Outcome.Failure("cannot open 'tank': no such pool"), _links.Try("zpool list -o name -H tank"));

        // Its own folder is /dev/disk/by-id/.
        _links.Run($"zpool import -d {Scratch["disks"]}/ -o cachefile=none tank");
        Assert.Equal("tank", _links.Run("zpool list -o name -H tank"));
        Assert.Equal("", _links.Run("zfs mount -a"));
        Assert.Equal("none", _links.Run("zfs get -o value -Hp mountpoint tank/vms"));
        Assert.Matches(@"^[1-9]\d+\n0$", _links.Run("zfs get -o value -Hp available,used tank/vms"));
    }

    [Fact]
    public void ProxmoxManagesAGuestsDisks()
    {
        const string Disk = "tank/pve/vm-100-disk-0", Base = "tank/pve/base-100-disk-0";
        Run("create tank/pve");

        _links.Run($"zfs create -s -b 8k -V 4096k {Disk}");
        _links.Run($"zfs set volsize=8192k {Disk}");
        Assert.Equal($"{8 * MiB}\n0", _links.Run($"zfs get -o value -Hp volsize,usedbydataset {Disk}"));

        Write(Disk, 1);
        _links.Run($"zfs snapshot {Disk}@z");
        RunAll($"snapshot {Disk}@y", $"snapshot {Disk}@x");
        Assert.Equal(
            $"{Disk}@z\n{Disk}@y\n{Disk}@x", _links.Run($"zfs list -H -r -t snapshot -o name -s creation {Disk}"));
        Assert.Matches(
            $@"^({Disk}@.\t\d+\t\d{{10}}\n?){{3}}$",
            _links.Run($"zfs list -Hp -r -t snapshot -o name,guid,creation {Disk}"));
        _links.Run($"zfs destroy {Disk}@x");
        Write(Disk, 2);
        _links.Run($"zfs rollback {Disk}@y");
        _links.Run($"zfs rollback -r -- {Disk}@z");
        _links.Run($"zfs get -H name {Disk}@z");
        Assert.Equal(1, _links.Try($"zfs get -H name {Disk}@y").Code);

        _links.Run($"zfs rename {Disk} {Base}");
        Run($"snapshot {Base}@__base__");
        _links.Run($"zfs clone {Base}@__base__ {Disk}");
        AssertHolds(Disk, 1);
        Assert.Equal(
            $"tank/pve\t-\t-\tfilesystem\t0\n{Base}\t{8 * MiB}\t-\tvolume\t-\n" +
            $"{Disk}\t{8 * MiB}\t{Base}@__base__\tvolume\t-",
            _links.Run("zfs list -o name,volsize,origin,type,refquota -t volume,filesystem -d1 -Hp tank/pve"));

        _links.Run($"zfs destroy -r -- {Disk}");
        Assert.Equal(
            Outcome.Failure($"cannot open '{Disk}': dataset does not exist"), _links.Try($"zfs destroy -r {Disk}"));
    }
}
