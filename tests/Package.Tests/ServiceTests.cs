using System.Text.RegularExpressions;

namespace Uzvol.Package.Tests;

/// <summary>
/// The package's life on a machine with systemd and udev. Boots are slow, so it is one story. The pool 'tank' is on a
/// block device, and fstab mounts a partition of its volume. 'files' is in a file, and its volume is mounted by hand.
/// </summary>
public sealed class ServiceTests : IDisposable
{
    private const string Dpkg = "dpkg --admindir=/scratch/dpkg";
    private const string Partition = "/dev/zvol/tank/data-part1";
    private const string Options = "nofail,x-systemd.after=uzvol.service,x-systemd.device-timeout=15min";

    // Each pass has a pattern of its own, which shows up a block left from an earlier one.
    private const string Pass = "fio --name=test --filename=/srv/data/file --size=2M --thread --direct=1 "
        + "--ioengine=libaio --iodepth=8 --rw=randwrite --bs=16k --fsync=32 --randseed=$pass --eta=never "
        + "--verify=pattern --verify_pattern=\\\"pass-$pass\\\"%o --verify_fatal=1 --verify_state_save=0";

    private readonly DirectoryInfo _folder =
        Directory.CreateDirectory($"{Host.TemporaryFolder}/uzvol-tests.{Guid.NewGuid():N}");

    private Guest _guest;

    public ServiceTests()
    {
        using (var disk = File.Create(Disk))
            disk.SetLength(512 << 20);
        _guest = Boot();
    }

    private static string Package => Assert.Single(Directory.GetFiles(Repository.File("out"), "uzvol_*.deb"));

    private string Disk => $"{_folder.FullName}/disk";

    public void Dispose()
    {
        TestContext.Current.TestOutputHelper?.WriteLine(string.Join('\n', _guest.KernelLog()));
        _guest.Dispose();
        _folder.Delete(recursive: true);
    }

    [Fact]
    public void PackageServesVolumesFromInstallThroughRebootToPurge()
    {
        Install();
        string firstFeed = Property("WatchdogTimestampMonotonic");
        MountVolumes();
        LinksFollowTheirVolumes();
        _guest.WaitUntil($"[[ $(systemctl show -P WatchdogTimestampMonotonic uzvol) != {firstFeed} ]]");
        WritesSurviveRestartUpgradeAndKill();
        UpgradeThatRefusesTheConfigLeavesTheServer();

        // Nothing takes the loop device away before the server stops.
        _guest.Run("""
            uzvol create -V 1M files/held
            modprobe loop
            loop=$(losetup --find --show /dev/zvol/files/held)
            echo unsynced | tee /srv/data/last /srv/hand/last $loop
            """);
        PowerOff("/srv/data", "/srv/hand", "/srv/whole");
        var next = Boot();
        _guest.Dispose();
        _guest = next;

        VolumesAreMountedAndClean();
        PurgeLeavesThePools();
    }

    private Guest Boot() => new(1024, "", "-s", $"{_folder.FullName}/root", "-d", Disk);

    private string Property(string name) => _guest.Run($"systemctl show -P {name} uzvol");

    private void Install()
    {
        // dpkg is told only of the dependencies. To read the file lists of a whole machine would take it a minute.
        _guest.Run($"""
            mkdir -p /scratch/dpkg/info /scratch/dpkg/updates
            dpkg --status $(dpkg-deb --field {Package} Depends | sed 's/ ([^)]*)//g; s/,//g') >/scratch/dpkg/status
            {Dpkg} --install {Package}
            """);

        Assert.Equal(("serving", "yes"), (Property("StatusText"), Property("IgnoreOnIsolate")));
        Assert.Equal("-1000", _guest.Run($"cat /proc/{Property("MainPID")}/oom_score_adj"));
        Assert.Equal(
            new CommandResult(0, "", ""),
            _guest.Try("systemd-analyze verify --man=no uzvol.service uzvol-device@ublkb0.target"));
        Assert.Contains("notice: server: ready for commands", _guest.Run("journalctl -u uzvol -p 5..5 -o cat"));
    }

    private void MountVolumes()
    {
        _guest.Run($"""
            uzvol pool create tank /dev/vdb
            uzvol create -V 64M tank/data
            uzvol create -V 16M tank/whole
            parted -s /dev/zvol/tank/data mklabel gpt mkpart data 1MiB 100%
            udevadm settle
            truncate -s 256M /scratch/pool
            uzvol pool create files /scratch/pool
            uzvol create -V 16M files/hand
            for device in {Partition} /dev/zvol/tank/whole /dev/zvol/files/hand; do mkfs.ext4 -q $device; done
            """);
        _guest.Run($"""
            mkdir -p /srv/hand /etc/systemd/system/uzvol.service.d
            printf '[Unit]\nRequiresMountsFor=/scratch\n' >/etc/systemd/system/uzvol.service.d/pools.conf
            echo '{Partition} /srv/data ext4 {Options} 0 2' >>/etc/fstab
            echo '/dev/zvol/tank/whole /srv/whole ext4 defaults 0 2' >>/etc/fstab
            systemctl daemon-reload
            systemctl start srv-data.mount srv-whole.mount
            mount /dev/zvol/files/hand /srv/hand
            """);
    }

    private void LinksFollowTheirVolumes()
    {
        // udev has each device open just as the next command comes.
        _guest.Run("""
            uzvol create -V 1M tank/brief; uzvol destroy tank/brief
            uzvol snapshot 'tank/data@day one'
            uzvol set snapdev=visible tank/data
            uzvol clone -p 'tank/data@day one' 'tank/a/my copy'
            """);
        Assert.Equal(
            ["a/my+copy", "a/my+copy-part1", "data", "data-part1", "data@day+one", "data@day+one-part1", "whole"],
            Links());

        _guest.Run("uzvol rename 'tank/a/my copy' tank/b; uzvol destroy tank/a; uzvol rename tank/b tank/a");
        Assert.Equal(["a", "a-part1", "data", "data-part1", "data@day+one", "data@day+one-part1", "whole"], Links());
        _guest.Run("[[ /dev/zvol/tank/a-part1 -ef $(readlink /dev/zvol/tank/a)p1 ]]");
        _guest.WaitUntil("systemctl -q is-active dev-zvol-tank-a.device");

        _guest.Run("uzvol destroy -R 'tank/data@day one'");
        Assert.Equal(["data", "data-part1", "whole"], Links());
    }

    private string[] Links() => _guest.Lines(@"udevadm settle; find /dev/zvol/tank ! -type d -printf '%P\n' | sort");

    private void WritesSurviveRestartUpgradeAndKill()
    {
        const string Mounts = "grep /srv/ /proc/self/mountinfo";
        string mounts = _guest.Run(Mounts);
        _guest.Run($"""
            : >/run/passes
            (
              set +e
              (set -e; pass=0; until [[ -e /run/end ]]; do ((++pass)); {Pass}; echo $pass >/run/passes; done)
              echo $? >/run/status
            ) &>/run/fio.log &
            """);

        string[] blows = ["systemctl restart uzvol", $"{Dpkg} --install {Package}", "systemctl kill -s KILL uzvol"];
        foreach (string blow in blows)
        {
            AwaitPass();
            string server = Property("MainPID");
            _guest.Run(blow);
            _guest.WaitUntil($"[[ ! -e /proc/{server} ]] && systemctl -q is-active uzvol");
        }

        AwaitPass();
        _guest.Run("systemctl reload uzvol; : >/run/end");
        _guest.WaitUntil("[[ -s /run/status ]]");
        _guest.Run("[[ $(</run/status) == 0 ]] || { cat /run/fio.log; false; }; cp /run/passes /scratch/");
        Assert.Equal(mounts, _guest.Run(Mounts));
        Assert.Equal("1", Property("NRestarts"));
    }

    private void UpgradeThatRefusesTheConfigLeavesTheServer()
    {
        const string Config = "/etc/uzvol/conf.d/bad.conf";
        string server = Property("MainPID");

        var upgrade = _guest.Try($"echo zvol_threads=many >{Config}; {Dpkg} --install {Package}; rm {Config}");

        Assert.Contains($"mend {Config}", upgrade.Errors);
        Assert.Equal((0, server), (upgrade.Status, Property("MainPID")));
    }

    private void AwaitPass() =>
        _guest.WaitUntil($"[[ $(</run/passes) != '{_guest.Run("cat /run/passes")}' || -s /run/status ]]");

    private void PowerOff(params string[] mounts)
    {
        int start = _guest.KernelLog().Length;
        _guest.PowerOff();

        string[] log = _guest.KernelLog()[start..];
        int stopping = Line("Stopping .*uzvol volume server");
        Assert.All(mounts, mount => Assert.True(Line($"Unmounted .*{mount}") < stopping, $"{mount} went too late"));
        Assert.True(Line("the machine is stopping, so .* of 'files/held' is removed") > stopping);
        Assert.True(Line("notice: server: stopped") < Line("reboot: Power down"));
        Assert.True(Line("Stopped .*uzvol volume server") < Line("Unmounting .*/scratch"));
        // The last flush of the loop device that was left fails, where it would otherwise wait for ever.
        Assert.True(Line("Detaching loopback /dev/loop0") < Line("I/O error"));
        Assert.DoesNotMatch("is in use|ordering cycle|I/O error(?!, dev loop0)|Call Trace", string.Join('\n', log));

        int Line(string pattern)
        {
            int index = Array.FindIndex(log, line => Regex.IsMatch(line, pattern));
            Assert.True(index >= 0, $"the shutdown logged no '{pattern}'");
            return index;
        }
    }

    private void VolumesAreMountedAndClean()
    {
        // Without nofail a mount comes before every service. With it, nothing waits.
        _guest.Run("mountpoint /srv/whole");
        _guest.WaitUntil("mountpoint -q /srv/data");
        _guest.Run($"pass=$(</scratch/passes); {Pass} --verify_only");
        Assert.DoesNotContain("needs_recovery", _guest.Run("dumpe2fs -h /dev/zvol/files/hand"));
        _guest.Run("mount /dev/zvol/files/hand /srv/hand");

        Assert.Equal(["unsynced", "unsynced"], _guest.Lines("cat /srv/data/last /srv/hand/last"));
        Assert.Equal("unsynced", _guest.Run("head -c 8 /dev/zvol/files/held"));
        string log = string.Join('\n', _guest.KernelLog());
        Assert.Matches(@"systemd-fsck.*ublkb\d+p1: clean", log);
        Assert.DoesNotMatch("recovering journal|ordering cycle|I/O error|Call Trace", log);
    }

    private void PurgeLeavesThePools()
    {
        Assert.Contains("tank/data is mounted", _guest.Try($"{Dpkg} --remove uzvol").Errors);
        _guest.Run($"umount /srv/data /srv/whole /srv/hand; {Dpkg} --purge uzvol");

        Assert.False(_guest.Exists("/usr/sbin/uzvol"));
        Assert.Equal("inactive", Property("ActiveState"));
        string uzvol = Repository.File("out/uzvol");
        _guest.Run($"{uzvol} check /dev/vdb; {uzvol} check /scratch/pool");
    }
}
