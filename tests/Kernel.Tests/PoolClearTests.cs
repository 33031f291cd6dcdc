namespace Uzvol.Kernel.Tests;

/// <summary>A disk fails its writes for a while, and <c>pool clear</c> resumes its pool.</summary>
public sealed class PoolClearTests(MachinePool machines) : KernelTest(machines)
{
    private const string IoError = "Input/output error";

    [Fact]
    public void OtherPoolCarriesOnAndADeviceThatLostNothingResumes()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path, ["zfs_txg_timeout=3600"]);
        server.Run($"pool create other {Sandbox.CreateDiskFile()}");
        var (volume, bystander) = (server.CreateVolume("tank/v", 4 * MiB), server.CreateVolume("other/v", MiB));
        string[] Identities() => [volume.Attribute("diskseq"), bystander.Attribute("diskseq")];
        string[] identities = Identities();
        var flushed = volume.WriteRandom(MiB);
        volume.FlushAndSettle();
        var acknowledged = volume.WriteRandom(MiB, offset: MiB);

        disk.FailWrites();
        Assert.Contains(IoError, Machine.Try($"sync {volume.Link}").Errors);
        Assert.Contains(IoError, Machine.Try(volume.WriteCommand(flushed, offset: 2 * MiB)).Errors);
        var meanwhile = bystander.WriteRandom(MiB);
        Machine.Run($"sync {bystander.Link}");
        disk.Heal();
        Assert.Equal("other\tONLINE\ntank\tSUSPENDED", Health(server));
        var oldHandle = ClearThenWriteThroughAnOldHandle(server, volume, flushed, offset: 3 * MiB);

        Assert.Equal((0, ""), (oldHandle.Status, oldHandle.Errors));
        Assert.Equal("other\tONLINE\ntank\tONLINE", Health(server));
        Assert.Equal(identities, Identities());
        volume.AssertHolds(flushed);
        volume.AssertHolds(acknowledged, offset: MiB);
        volume.AssertHolds(flushed, offset: 3 * MiB);
        bystander.AssertHolds(meanwhile);
        server.Stop();
        server.Run($"check {disk.Path}");
    }

    [Fact]
    public void DeviceThatLostAnAcknowledgedWriteFailsLoudlyAndIsReplaced()
    {
        var disk = new FaultyDisk(Sandbox);
        var server = ServePool(disk.Path, ["zfs_txg_timeout=3600"]);
        var volume = server.CreateVolume("tank/v", 4 * MiB);
        string identity = volume.Attribute("diskseq");
        var flushed = volume.WriteRandom(MiB);
        volume.FlushAndSettle();

        // The disk takes a write into its cache, then fails and forgets it.
        disk.DropWrites();
        volume.WriteRandom(MiB, offset: MiB);
        disk.FailWrites();
        Assert.Contains(IoError, Machine.Try($"sync {volume.Link}").Errors);
        disk.Heal();
        Assert.Equal("tank\tSUSPENDED", Health(server));
        var oldHandle = ClearThenWriteThroughAnOldHandle(server, volume, flushed, offset: 3 * MiB);

        Assert.Equal(1, oldHandle.Status);
        Assert.Contains("dd: error writing", oldHandle.Errors);
        Assert.Matches($"fsync failed.*{IoError}", oldHandle.Errors);
        Assert.Equal("tank\tONLINE", Health(server));
        Assert.NotEqual(identity, volume.Attribute("diskseq"));
        volume.AssertHolds(flushed);
        volume.AssertZeros(offset: MiB, bytes: 3 * MiB);
        volume.AssertHolds(volume.WriteRandom(MiB, offset: MiB), offset: MiB);
        server.Stop();
        server.Run($"check {disk.Path}");
    }

    private static string Health(Server server) => server.Run("pool list -H -o name,health");

    /// <summary>The device stays open across the command, as it would under a virtual machine.</summary>
    private CommandResult ClearThenWriteThroughAnOldHandle(Server server, Volume volume, Image image, long offset)
    {
        var result = Machine.Try($"""
            exec 3<>{volume.Link}; dd bs=1 skip={offset} count=0 status=none <&3
            {server.Client} pool clear tank >/dev/null 3>&-; echo cleared
            dd if={image.Path} bs=1M oflag=direct status=none >&3 || true
            dd if=/dev/null conv=fsync status=none >&3
            """);
        Assert.True(result.Output == "cleared", result.Errors);
        return result;
    }
}
