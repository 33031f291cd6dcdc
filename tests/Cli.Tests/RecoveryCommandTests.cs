using System.Security.Cryptography;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class RecoveryCommandTests : IDisposable
{
    private const int EIO = 5;

    private readonly Scratch _scratch = new();
    private readonly TestServer _server;
    private readonly string _disk;

    public RecoveryCommandTests()
    {
        _server = new TestServer(_scratch);
        _disk = _scratch.Disk("a", 64 << 20);
        _server.CreatePool("tank", _disk);
        _server.CreateVolume("tank/v");
        using var client = new VolumeClient(_server, "tank/v");
        client.Page.Fill(0x5A);
        Assert.Equal(0, client.Send(VolumeOperation.Write, 8192));
        _server.Do(new SyncPool("tank"));
    }

    public void Dispose()
    {
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public void CheckOfASoundPoolSaysSoAndChangesNothing()
    {
        Uzvol("pool export tank");
        var before = SHA256.HashData(File.ReadAllBytes(_disk));

        var outcome = Outcome.Of("/nowhere", "check", _disk);

        const string Report = """
                pool: tank
             volumes: 1
            verified: 16K
             journal: 0 changes to replay
              errors: No known data errors
            """;
        Assert.Equal(new Outcome(0, Report, ""), outcome);
        Assert.Equal(before, SHA256.HashData(File.ReadAllBytes(_disk)));
    }

    [Fact]
    public void CheckNamesTheVolumeAndOffsetOfDamage()
    {
        Uzvol("pool export tank");
        Spoil([0x5A, 0x5A, 0x5A, 0x5A]);

        var outcome = Uzvol($"check {_disk}");

        Assert.Contains("   error: tank/v: data at offset 8192 fails its checksum", outcome.Output);
        Assert.Equal(
            (1, "pool 'tank' has errors (1); restore what they name"), (outcome.Code, outcome.Errors));
    }

    [Fact]
    public void CheckRefusesAnOpenPoolAndGoesOnToTheNextDisk()
    {
        var blank = _scratch.Disk("b");

        var errors = Uzvol($"check {_disk} {blank}").Errors.Split('\n');

        Assert.StartsWith($"cannot check '{_disk}': {_disk} is locked by another server", errors[0]);
        Assert.Equal($"cannot check '{blank}': {blank} holds no pool", errors[1]);
    }

    [Fact]
    public void StatusNamesADamagedVolumeUntilItIsCleared()
    {
        Spoil([0x5A, 0x5A, 0x5A, 0x5A]);
        using var client = new VolumeClient(_server, "tank/v");
        Assert.Equal(EIO, client.Send(VolumeOperation.Read, 8192));
        Assert.EndsWith("\n        tank/v", Uzvol("pool status -v").Output);

        Assert.Equal(1, Uzvol("pool clear tank /dev/other").Code);
        Assert.Equal(0, Uzvol($"pool clear tank {_disk}").Code);

        Assert.Equal("all pools are healthy", Uzvol("pool status -x").Output);
    }

    [Fact]
    public void ScrubOfASoundPoolIsRememberedAndLeavesItHealthy()
    {
        Assert.Equal(
            Outcome.Failure("cannot cancel scrubbing tank: there is no active scrub"), Uzvol("pool scrub -s tank"));

        Assert.Equal(Outcome.Failure("cannot open 'nope': no such pool"), Uzvol("pool scrub -w nope tank"));
        Uzvol("pool export tank");
        Uzvol($"pool import -d {_disk} tank");

        Assert.Matches(
            @"ONLINE\n  scan: scrub repaired 0B in [\d:]{8} with 0 errors on .*\nconfig:", Uzvol("pool status").Output);
        Assert.Contains("""scan_stats":{"function":"SCRUB","state":"FINISHED",""", Uzvol("pool status -j").Output);
        Assert.Equal("all pools are healthy", Uzvol("pool status -x").Output);
    }

    [Fact]
    public void ScrubFindsDamageThatNothingHasRead()
    {
        Spoil([0x5A, 0x5A, 0x5A, 0x5A]);

        Assert.Equal(new Outcome(0, "", ""), Uzvol("pool scrub -w tank"));

        Assert.Contains(" with 1 errors on ", Uzvol("pool status -x").Output);
    }

    [Fact]
    public void ClearResumesASuspendedPoolUnderTheSameExportOnceItsDiskIsBack()
    {
        Uzvol("pool export tank");
        Uzvol($"pool import -d {_disk} tank");
        using var client = new VolumeClient(_server, "tank/v");
        client.Page.Fill(0x77);
        Assert.Equal(0, client.Send(VolumeOperation.Write));
        var image = File.ReadAllBytes(_disk);

        // The checkpoint cannot read the map that it must change.
        Replace([]);
        Assert.Contains("suspended", Uzvol("pool sync tank").Errors);
        Assert.Equal(EIO, client.Send(VolumeOperation.Flush));
        Assert.StartsWith("cannot clear errors for tank: ", Uzvol("pool clear tank").Errors);
        Assert.Equal("SUSPENDED", Uzvol("pool list -H -o health").Output);
        Replace(image);

        Assert.Equal(new Outcome(0, "", ""), Uzvol("pool clear tank"));

        client.Page.Clear();
        Assert.Equal((0, 0), (client.Send(VolumeOperation.Read), client.Send(VolumeOperation.Flush)));
        Assert.Equal((0x77, "ONLINE"), (client.Page[100], Uzvol("pool list -H -o health").Output));
    }

    private Outcome Uzvol(string command) => Outcome.Of(_server.RunDir, command.Split(' '));

    private void Spoil(byte[] start)
    {
        using var file = File.OpenHandle(_disk, FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.Write(file, [0], File.ReadAllBytes(_disk).AsSpan().IndexOf(start));
        RandomAccess.FlushToDisk(file);
    }

    private void Replace(byte[] image)
    {
        using var file = File.OpenHandle(_disk, FileMode.Create, FileAccess.Write, FileShare.ReadWrite);
        RandomAccess.Write(file, image, 0);
        RandomAccess.FlushToDisk(file);
    }
}
