namespace Uzvol.Kernel.Tests;

public sealed class BusyVolumeTests(MachinePool machines) : KernelTest(machines)
{
    [Fact]
    public void NothingRemovesAMountedVolumeOrItsNeighbours()
    {
        var server = ServePool();
        Volume[] neighbours = [server.CreateVolume("tank/a", MiB), server.CreateVolume("tank/z", MiB)];
        var volume = server.CreateVolume("tank/m", 16 * MiB);
        string[] identities = Array.ConvertAll(neighbours, neighbour => neighbour.Attribute("diskseq"));
        Machine.Run($"mkfs.ext4 -q {volume.Link}");
        string folder = Sandbox.Mount(volume.Link);

        AssertRefused(server.Try("destroy tank/m"), "cannot destroy 'tank/m': dataset is busy");
        AssertRefused(server.Try("destroy -r tank"), "tank/m", "is busy");
        AssertRefused(server.Try("pool export tank"), "tank/m", "is busy");
        AssertRefused(server.Try("pool destroy tank"), "tank/m", "is busy");

        Assert.Equal(identities, Array.ConvertAll(neighbours, neighbour => neighbour.Attribute("diskseq")));
        Machine.Run($"echo still here >{folder}/file; sync {folder}/file; umount {folder}");
        server.Run("destroy tank/m");
    }

    [Fact]
    public void VolumeWithAMountedPartitionIsBusy()
    {
        var server = ServePool();
        string device = server.CreateVolume("tank/v", 16 * MiB).Device;
        Machine.Run($"parted --script {device} mklabel gpt mkpart data 1MiB 15MiB; mkfs.ext4 -q {device}p1");
        Sandbox.Mount($"{device}p1");

        AssertRefused(server.Try("destroy tank/v"), "dataset is busy");
    }

    [Fact]
    public void VolumeThatAProgramHoldsOpenIsBusy()
    {
        var server = ServePool();
        var volume = server.CreateVolume("tank/v", MiB);
        var image = volume.WriteRandom(MiB);

        AssertRefused(Machine.Try($"exec 3<{volume.Link}; {server.Client} destroy tank/v 3<&-"), "dataset is busy");

        volume.AssertHolds(image);
        server.Run("destroy tank/v");
    }
}
