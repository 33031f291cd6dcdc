namespace Uzvol.Kernel.Tests;

public sealed class SnapshotTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void SnapshotOfABusyExt4ClonesAndMountsAndRollbackWaitsForTheUnmount()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", 32 * MiB);
        var image = new Image(Sandbox, 256 * KiB);
        Machine.Run($"mkfs.ext4 -q -b 4096 {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);
        string stop = Sandbox.NewPath("stop");
        Machine.Run($"cp {image.Path} {folder}/kept; sync {folder}/kept");
        var writer = new Job(Sandbox, $"(set -e; cd {folder}; for ((n = 0; ; n++)); do [[ ! -e {stop} ]] || exit 0; "
            + $"dd if={image.Path} of=new bs=16k oflag=dsync status=none; mv new file-$((n % 8)); done)");
        // The second file's writes have committed the first one's name.
        Machine.WaitUntil($"[[ -e {folder}/file-1 ]] || {writer.HasEnded}");

        server.Run("snapshot tank/v@busy");
        AssertRefused(server.Try("rollback tank/v@busy"), "cannot rollback 'tank/v': dataset is busy");
        Machine.Run($"touch {stop}");
        writer.AssertSucceeds();
        server.Run("clone tank/v@busy tank/clone");

        string clone = $"{server.LinkFolder}/tank/clone";
        string cloned = Sandbox.Mount(clone);
        Machine.Run($"for file in {cloned}/kept {cloned}/file-*; do cmp $file {image.Path}; done");
        Machine.Run($"umount {cloned}; e2fsck -fn {clone}; rm {folder}/kept; umount {folder}");
        string identity = volume.Attribute("diskseq");
        server.Run("rollback tank/v@busy");
        Assert.NotEqual(identity, volume.Attribute("diskseq"));
        Machine.Run($"cmp {Sandbox.Mount(volume.Link)}/kept {image.Path}");
    }

    [Fact]
    public void SnapshotDevicesFollowSnapdevAndOutliveTheServer()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/vms/v", MiB, "-p");
        var image = volume.WriteRandom(MiB);
        server.Run("snapshot tank/vms/v@before");
        volume.WriteRandom(MiB);
        string Links() => Machine.Run($"cd {server.LinkFolder}/tank/vms; echo *");
        Assert.Equal("v", Links());

        server.Run("set snapdev=visible tank");
        server.Run("snapshot tank/vms/v@after");
        server.Run("rename tank/vms/v@before 'tank/vms/v@the first'");
        Assert.Equal("v v@after v@the+first", Links());
        var snapshot = new Volume(Sandbox, server, "tank/vms/v@the+first");
        var attributes = snapshot.Attributes(["ro", "diskseq"]);
        Assert.Equal("1", attributes["ro"]);
        Assert.NotEqual(0, Machine.Try($"blockdev --setrw {snapshot.Link}; {snapshot.WriteCommand(image)}").Status);
        server.Run("destroy tank/vms/v@after");
        Assert.Equal("v v@the+first", Links());

        // One that is in use stays, though it is hidden, and so the next server must find it.
        var user = snapshot.HoldOpen();
        AssertRefused(server.Try("destroy -r tank/vms"), "cannot destroy 'tank/vms/v@the first': dataset is busy");
        Assert.Contains("is in use, so it stays", server.Warning("inherit snapdev tank"));
        server.Kill();
        server.Start();
        Assert.Equal(attributes, snapshot.Attributes(["ro", "diskseq"]));
        snapshot.AssertHolds(image);

        user.AssertRunsUntilStopped();
        server.Run("inherit snapdev tank");
        Assert.Equal("v", Links());
    }
}
