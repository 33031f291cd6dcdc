namespace Uzvol.Kernel.Tests;

public sealed class RefusedDiskTests(MachinePool machines) : KernelTest(machines)
{
    private const string MakePartition = "parted --script $disk mklabel gpt mkpart data 1MiB 32MiB";

    [Theory]
    [InlineData("mkfs.ext4 -q $disk", "an ext4 filesystem")]
    [InlineData("mkswap $disk", "swap space")]
    [InlineData(MakePartition, "a GPT partition table")]
    [InlineData("parted --script $disk mklabel msdos", "an MBR partition table")]
    public void DiskThatHoldsSomethingIsOverwrittenOnlyByForce(string fill, string contents)
    {
        var server = StartServer();
        string disk = NewDisk();
        Machine.Run($"disk={disk}; {fill}");

        AssertRefusedUntouched(server, "pool create", disk, contents, "-f");

        server.Run($"pool create -f tank {disk}");
        // Or the next boot could mount, or swap on, the pool.
        Assert.Equal("", Machine.Run($"wipefs --no-act {disk}"));
    }

    [Fact]
    public void DiskOfAnotherPoolIsOverwrittenOnlyByForceAndOnlyOnceExported()
    {
        var (owner, server) = (StartServer(), StartServer());
        string disk = NewDisk();
        owner.Run($"pool create other {disk}");
        AssertRefused(server.Try($"pool create -f tank {disk}"), disk, "active pool 'other'");

        owner.Run("pool export other");
        AssertRefusedUntouched(server, "pool create", disk, "'other'", "-f");

        server.Run($"pool create -f tank {disk}");
    }

    [Theory]
    [InlineData("true", "")]
    [InlineData(MakePartition, "p1")]
    public void MountedDiskIsRefusedEvenByForce(string partition, string suffix)
    {
        var server = StartServer();
        string disk = NewDisk();
        Machine.Run($"disk={disk}; {partition}; mkfs.ext4 -q {disk}{suffix}");
        Sandbox.Mount(disk + suffix, "-o ro");

        AssertRefusedUntouched(server, "pool create -f", disk, "mounted", "unmount");
    }

    [Fact]
    public void ReadOnlyDiskIsRefused() =>
        AssertRefusedUntouched(StartServer(), "pool create -f", NewDisk("--read-only"), "read-only");

    // The server would wait for itself.
    [Fact]
    public void DiskOnTheServersOwnVolumeIsRefusedThroughAnyLayers()
    {
        var server = ServePool();
        string device = server.CreateVolume("tank/v", 160 * MiB).Device;
        void AssertRefusedOn(string disk) => AssertRefused(server.Try($"pool create -f inner {disk}"), disk, "volume");

        AssertRefusedOn(device);
        Machine.Run($"parted --script {device} mklabel gpt mkpart data 1MiB 150MiB");
        AssertRefusedOn($"{device}p1");
        Machine.Run($"mkfs.ext4 -q {device}p1");
        string file = $"{Sandbox.Mount($"{device}p1")}/disk";
        Machine.Run($"truncate -s 64M {file}");
        AssertRefusedOn(file);
        AssertRefusedOn(Sandbox.AttachLoopDisk(file));

        Assert.Equal("tank", server.Run("pool list -H -o name"));
    }

    [Fact]
    public void DiskOfAnOpenPoolCannotBeFormatted()
    {
        string disk = NewDisk();
        ServePool(disk);

        Assert.Contains("in use", Machine.Try($"mkfs.ext4 -q -F {disk}").Errors);
    }

    private string NewDisk(string options = "") => Sandbox.CreateLoopDisk($"--partscan {options}", 64 * MiB);

    private void AssertRefusedUntouched(Server server, string command, string disk, params string[] words)
    {
        // Sectors written and sectors discarded.
        string Changes() =>
            Machine.Run($"read -ra stat </sys/block/{Path.GetFileName(disk)}/stat; echo ${{stat[6]}} ${{stat[13]}}");
        Machine.Run($"sync {disk}");
        string before = Changes();

        AssertRefused(server.Try($"{command} tank {disk}"), [disk, .. words]);

        Machine.Run($"sync {disk}");
        Assert.Equal(before, Changes());
        Assert.Equal("", server.Run("pool list -H -o name"));
    }
}
