using System.IO.Hashing;
using Uzvol.Engine;
using Uzvol.Server.Pools;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>A server and some blank disks. In commands and messages, "@a" stands for the path of the disk a.</summary>
public abstract class ManyDiskTest : IDisposable
{
    protected ManyDiskTest()
    {
        Server = new TestServer(Scratch);
        foreach (var name in "abcde")
            Scratch.Disk($"{name}", 64 << 20);

        Scratch.Disk("big", 96 << 20);
    }

    private protected Scratch Scratch { get; } = new();

    private protected TestServer Server { get; private set; }

    private protected PoolStatus Status => Server.Host.Pools.Named("tank").Require().Describe();

    private protected string Layout =>
        string.Join(" | ", Status.Vdevs.Select(vdev => string.Join(' ', vdev.Disks.Select(disk =>
            Path.GetFileName(disk.Path) + (disk.Record.IsOnline ? "" : $":{disk.Record.State}")))));

    public void Dispose()
    {
        Server.Dispose();
        Scratch.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected string At(string text) => text.Replace("@", Scratch["disks/"]);

    private protected ulong Hash(string disk) => XxHash3.HashToUInt64(File.ReadAllBytes(At(disk)));

    private protected string[] Listed() => Assert.Single(new PoolList(Scratch["state"], Guid.Empty).Pools).Disks;

    private protected Outcome Try(string command) => Outcome.Of(Server.RunDir, At(command).Split(' '));

    private protected string Run(string command)
    {
        var outcome = Try(command);
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        return outcome.Output;
    }

    private protected void AssertFails(string command, string error)
    {
        var outcome = Try(command);
        Assert.StartsWith(At(error), outcome.Errors);
        Assert.Equal(1, outcome.Code);
    }

    private protected void Restart(Action? meanwhile = null)
    {
        Server.Dispose();
        meanwhile?.Invoke();
        Server = new TestServer(Scratch);
    }

    private protected void Overwrite(string disk, byte[] image)
    {
        using var file = File.OpenHandle(At(disk), FileMode.Create, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.Write(file, image, 0);
        RandomAccess.FlushToDisk(file);
    }

    private protected void Create(string vdevs)
    {
        Run($"pool create tank {vdevs}");
        Fill();
    }

    private protected void Fill()
    {
        Server.CreateVolume("tank/v");
        using var client = new VolumeClient(Server, "tank/v");
        client.Page.Fill(0x5A);
        Assert.Equal(0, client.Send(VolumeOperation.Write, 8192));
        Run("pool sync tank");
    }

    private protected void AssertData()
    {
        using var client = new VolumeClient(Server, "tank/v");
        Assert.Equal(0, client.Send(VolumeOperation.Read, 8192));
        Assert.False(client.Page.ContainsAnyExcept((byte)0x5A));
    }
}
