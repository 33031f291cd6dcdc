using System.Text.RegularExpressions;

namespace Uzvol.Kernel.Tests;

/// <summary>One side of a mirror fails in the kernel, and the volumes' users never know.</summary>
public sealed class MirrorTests(MachinePool machines) : KernelTest(machines)
{
    private const string Sound = "ONLINE +0 +0 +0";

    [Fact]
    public void MirrorLosesADiskUnderFioVerifyAndItIsReplacedWhileMounted()
    {
        var (failing, survivor) = (new FaultyDisk(Sandbox), new FaultyDisk(Sandbox));
        // Not a loop device: the server would look beside it for a missing disk, and find what lies under that one.
        string spare = new FaultyDisk(Sandbox).Path;
        var server = ServeMirror(failing, survivor);
        var volume = server.CreateVolume("tank/v", 32 * MiB);
        var resting = new Image(Sandbox, 4 * MiB);
        Machine.Run($"mkfs.ext4 -q -b 4096 -e remount-ro {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);
        // Only the resilver can bring this file to the new disk.
        Machine.Run($"dd if={resting.Path} of={folder}/resting bs=1M conv=fsync status=none");
        var fio = new FioPasses(Sandbox, folder, 4 * MiB);
        volume.WaitForWrites(200, orUntil: fio.Job.HasEnded);

        failing.FailEverything();
        volume.WaitForReads(200, orUntil: fio.Job.HasEnded);
        volume.WaitForWrites(200, orUntil: fio.Job.HasEnded);

        AssertStatus(
            server, ("tank", "DEGRADED .*"), (failing.Path, @"FAULTED +\d+ +[1-9]\d* +0"), (survivor.Path, Sound));

        server.Run($"pool replace -w tank {failing.Path} {spare}");

        string status = AssertStatus(server, ("tank", Sound), (spare, Sound), (survivor.Path, Sound));
        Assert.DoesNotContain(failing.Path, status);
        Assert.Matches("resilvered [1-9].* with 0 errors", status);
        fio.Finish();
        Machine.Run($"umount {folder}");
        server.Stop();
        server.Run($"check {survivor.Path} {spare}");

        survivor.FailEverything();
        server.Start();
        Machine.Run($"e2fsck -fn {volume.Link}");
        folder = Sandbox.Mount(volume.Link);
        fio.VerifyLastFile(folder);
        Machine.Run($"cmp {resting.Path} {folder}/resting; umount {folder}");
        AssertStatus(server, ("tank", "DEGRADED .*"), (spare, Sound), (survivor.Path, "UNAVAIL .*"));
        // Nobody is told of an error in the filesystem's own I/O but the kernel's log.
        Assert.DoesNotContain(Sandbox.KernelLog(), line => Regex.IsMatch(line, "(?i)error.*ublkb|ublkb.*error"));
    }

    [Fact]
    public void ClearCatchesUpAFaultedDiskThatHasComeBack()
    {
        var (returning, other) = (new FaultyDisk(Sandbox), new FaultyDisk(Sandbox));
        var server = ServeMirror(returning, other);
        var volume = server.CreateVolume("tank/v", 8 * MiB);
        var kept = volume.WriteRandom(2 * MiB);
        volume.WriteRandom(4 * MiB, offset: 2 * MiB);
        server.Run("pool sync tank");
        returning.FailEverything();
        var missed = volume.WriteRandom(6 * MiB, offset: 2 * MiB);
        Machine.Run($"sync {volume.Link}");
        Assert.Contains(returning.Path, server.Warning("pool clear tank"));
        returning.Heal();
        AssertStatus(server, ("tank", "DEGRADED .*"), (returning.Path, "FAULTED .*"));

        server.Run("pool clear tank");
        volume.AssertHolds(missed, offset: 2 * MiB);
        Machine.WaitUntil($"[[ $({server.Client} pool status tank) != *resilvering* ]]");

        // To read the disk for a write that it had missed would have counted as a checksum error.
        string status = AssertStatus(server, ("tank", Sound), (returning.Path, Sound), (other.Path, Sound));
        Assert.Matches("resilvered [1-9].* with 0 errors", status);
        server.Stop();
        server.Run($"check {returning.Path} {other.Path}");

        other.FailEverything();
        server.Start();
        volume.AssertHolds(kept);
        volume.AssertHolds(missed, offset: 2 * MiB);
        AssertStatus(server, ("tank", "DEGRADED .*"), (returning.Path, Sound), (other.Path, "UNAVAIL .*"));
    }

    /// <summary>Returns what <c>pool status</c> printed. Each row is a name and a pattern for its columns.</summary>
    private static string AssertStatus(Server server, params (string Name, string Columns)[] rows)
    {
        string status = server.Run("pool status tank");
        TestContext.Current.TestOutputHelper?.WriteLine(status);
        Assert.All(rows, row => Assert.Matches($@"(?m)^\s+{Regex.Escape(row.Name)} +{row.Columns}$", status));
        Assert.Contains("No known data errors", status);
        return status;
    }

    /// <summary>The cache is too small to stand in for the disks.</summary>
    private Server ServeMirror(FaultyDisk first, FaultyDisk second) =>
        ServePool($"mirror {first.Path} {second.Path}", ["zfs_arc_max=1M"]);
}
