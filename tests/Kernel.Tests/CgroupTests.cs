namespace Uzvol.Kernel.Tests;

public sealed class CgroupTests(MachinePool machines) : GuestTest(machines)
{
    [Fact]
    public void ServerInASmallCgroupReadsEightTimesItsLimit()
    {
        const long limitBytes = 256 * MiB;
        string group = $"/sys/fs/cgroup/{Sandbox.NewName("limit")}";
        Machine.Run($"echo +memory >/sys/fs/cgroup/cgroup.subtree_control && mkdir {group}");
        Sandbox.Undo(() => Machine.Run($"rmdir {group}"));
        Machine.Run($"echo {limitBytes} >{group}/memory.max");
        var server = new Server(Sandbox);
        string outside = server.Launcher;
        server.Launcher = $"sh -c 'echo $$ >{group}/cgroup.procs && exec \"$@\"' - {outside}";
        server.Launch();
        server.Launcher = outside;
        server.WaitUntilReady();
        server.Run($"pool create tank {Sandbox.CreateDiskFile()}");

        // The cache holds pages decompressed, so data that is quick to write fills it as well as any.
        var volume = server.CreateVolume("tank/v", 2 * GiB, "-s -b 128K");
        volume.Fio("--rw=write --bs=1M --iodepth=4 --buffer_pattern=0x5a");
        volume.Fio("--rw=read --bs=1M --iodepth=4");

        var figures = server.Scrape();
        Assert.Equal(limitBytes / 2, figures["uzvol_arc_max_bytes"]);
        Assert.InRange(figures["uzvol_arc_evictions_total"], 1800 * MiB / (4 * KiB), long.MaxValue);

        // Now only the shortage of memory holds it back.
        server.Run("param set zfs_arc_max=1G");
        volume.Fio("--rw=read --bs=1M --iodepth=4 --size=768M");

        Assert.InRange(server.Scrape()["uzvol_arc_size_bytes"], 32 * MiB * 0.9, limitBytes);
        Assert.Contains("oom_kill 0", Machine.Lines($"cat {group}/memory.events"));
    }
}
