using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Engine.Labels;
using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class DiagnosticParameterTests : IDisposable
{
    private const string Asked = "info: server: asked to list pools";

    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("spl_hostid=0x04030201", true)]
    [InlineData("spl_hostid_path=ID", true)]
    [InlineData("spl_hostid_path=ID spl_hostid=7", false)]
    [InlineData("spl_hostid_path=/dev/null", false)]
    public void PoolOfAnotherHostIdNeedsForce(string assignments, bool isSameHost)
    {
        File.WriteAllBytes(_scratch["hostid"], [1, 2, 3, 4]);
        var disk = _scratch.Disk("a");
        using (var first = new TestServer(_scratch, "spl_hostid=0x04030201"))
            first.CreatePool("tank", disk);

        using var server = new ServerProcess(_scratch, assignments.Replace("ID", _scratch["hostid"]));

        Assert.Equal(isSameHost ? "ONLINE" : "UNAVAIL", server.Run("pool list -H -o health"));
        if (isSameHost)
            return;
        Assert.Contains("another system (host id 04030201)", server.Try($"pool import -d {disk} tank").Errors);
        server.Run($"pool import -f -d {disk} tank");
    }

    [Theory]
    [InlineData("", false, false)]
    [InlineData("spl_debug_mask=-1", true, false)]
    [InlineData("spl_debug_printk=-1", false, true)]
    [InlineData("spl_debug_printk=-1 spl_debug_mask=-1", true, true)]
    public void MasksChooseWhatIsKeptAndWhatIsPrinted(string assignments, bool isKept, bool isPrinted)
    {
        using var server = new ServerProcess(_scratch, assignments);

        server.Run("pool list");
        server.Run($"pool create tank {_scratch.Disk("a")}");

        server.WaitToPrint("created pool");
        Assert.Equal((isKept, isPrinted), (server.Run("stat log").Contains(Asked), server.Printed.Contains(Asked)));
    }

    [Fact]
    public void SubsystemCanBeLeftOutOfTheLog()
    {
        using var server = new ServerProcess(_scratch, "spl_debug_mask=-1");

        server.Run("param set spl_debug_subsys=0x7e");
        server.Run("pool list");
        Assert.DoesNotContain(Asked, server.Run("stat log"));

        server.Run("param set spl_debug_subsys=1");
        server.Run("pool list");
        Assert.Contains(Asked, server.Run("stat log"));
    }

    [Fact]
    public void BrokenInvariantSuspendsOnlyItsOwnPool()
    {
        ForgePoolWhoseDataIsCalledFree();
        using var server = new ServerProcess(_scratch, "spl_panic_halt=0");
        server.Run($"pool create other {_scratch.Disk("b")}");

        Assert.Contains("broken invariant", server.Try("destroy tank/v").Errors);

        Assert.Equal("other\tONLINE\ntank\tSUSPENDED", server.Run("pool list -H -o name,health"));
    }

    [Fact]
    public void BrokenInvariantAbortsAServerThatIsSetToHalt()
    {
        ForgePoolWhoseDataIsCalledFree();
        using var server = new ServerProcess(_scratch, "spl_panic_halt=1");

        Assert.Equal(1, server.Try("destroy tank/v").Code);

        server.Process.WaitForExit();
        Assert.Equal(128 + 6, server.Process.ExitCode);
        Assert.Contains("broken invariant", server.Printed);
    }

    // No damage does this, since the checksums are right. Only a bug could have.
    private void ForgePoolWhoseDataIsCalledFree()
    {
        var disk = _scratch.Disk("a");
        using (var server = new TestServer(_scratch))
        {
            server.CreatePool("tank", disk);
            server.CreateVolume("tank/v");
            using var client = new VolumeClient(server, "tank/v");
            Assert.Equal(0, client.Send(VolumeOperation.Write));
            server.Do(new SyncPool("tank"));
        }

        using var file = File.OpenHandle(disk, FileMode.Open, FileAccess.ReadWrite);
        var label = new byte[4096];
        RandomAccess.Read(file, label, 0);
        var root = RootRecord.Decode(label)!;
        (root with { Txg = root.Txg.Next, SpaceMap = root.SpaceMap with { Top = default } }).Encode(label);
        RandomAccess.Write(file, label, 0);
    }
}
