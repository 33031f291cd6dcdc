using System.Globalization;
using System.Text.RegularExpressions;
using Tmds.Linux;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Native;

namespace Uzvol.Cli.Tests;

/// <summary>Pools whose disks are damaged, out of use or out of date.</summary>
public sealed class DiskSafetyTests : ManyDiskTest
{
    private const string Rollback = "it would go back to older data (@a is out of date";

    [Fact]
    public void SideThatWasLeftBehindOpensAloneOnlyOnceTheServerHasForgottenThePool()
    {
        Run("pool create tank mirror @a @b");
        Restart(() => File.Move(At("@a"), Scratch["a"]));
        Fill();

        Restart(() =>
        {
            File.Move(Scratch["a"], At("@a"));
            File.Move(At("@b"), Scratch["b"]);
        });

        var before = Hash("@a");
        Assert.Contains(At($"{Rollback}; @b is missing)"), Run("pool status"));
        AssertFails("pool clear tank", $"cannot clear errors for tank: {Rollback}");
        AssertFails("pool import -d @a tank", $"cannot import 'tank': {Rollback}");
        Assert.Equal(before, Hash("@a"));
        Run("pool export tank");
        Run("pool import -d @a tank");
        Assert.Equal("tank", Run("list -H -o name"));
    }

    [Fact]
    public void OlderCopyInTheDisksPlaceKeepsThePoolClosedUntilTheDiskIsBack()
    {
        Run("pool create tank @a");
        var older = File.ReadAllBytes(At("@a"));
        Fill();
        byte[] newer = [];

        Restart(() =>
        {
            newer = File.ReadAllBytes(At("@a"));
            Overwrite("@a", older);
        });

        Assert.Contains(At(Rollback), Run("pool status"));
        Overwrite("@a", newer);
        Run("pool clear tank");
        AssertData();
    }

    [Fact]
    public void DiskThatFailsIsNotedForTheNextStartWithoutACommand()
    {
        Create("mirror @a @b");
        SendAll(VolumeOperation.Write);
        Restart();
        long ListedTxg() => new PoolList(Scratch["state"], Guid.Empty).Pools[0].Txg;
        var before = ListedTxg();

        // The server's descriptor becomes one that cannot be read. A file that is merely emptied would be repaired.
        var link = new DirectoryInfo("/proc/self/fd").GetFiles().Single(entry => entry.LinkTarget == At("@b"));
        var descriptor = int.Parse(link.Name, CultureInfo.InvariantCulture);
        using (var unreadable = File.OpenHandle("/dev/null", access: FileAccess.Write))
            Assert.True(LibC.dup3(unreadable.Descriptor(), descriptor, LibC.O_CLOEXEC) >= 0);
        SendAll(VolumeOperation.Read);

        Assert.True(SpinWait.SpinUntil(() => ListedTxg() > before, TimeSpan.FromSeconds(20)));
        Assert.Equal("a b:Faulted", Layout);

        // An idle mirror changes sides every 2 MiB, so this much reaches both.
        void SendAll(VolumeOperation operation)
        {
            using var client = new VolumeClient(Server, "tank/v", bytes: 128 << 10);
            for (long offset = 1 << 20; offset < 8 << 20; offset += client.Page.Length)
                Assert.Equal(0, client.Send(operation, offset));
        }
    }

    [Fact]
    public void SourceOfAResilverWithErrorsIsDetachedOnlyByForce()
    {
        Create("@a");
        Restart(() =>
        {
            var image = File.ReadAllBytes(At("@a"));
            image[image.AsSpan().IndexOf("ZZZZ"u8)] = 0;
            Overwrite("@a", image);
        });
        Assert.Contains("it ended with 1 errors", Try("pool replace -w tank a @b").Errors);

        const string Reason = "the resilver of @b had errors, so this disk may have the last copy of some data";
        AssertFails("pool detach tank a", $"cannot detach a: {Reason}");
        AssertFails("pool offline tank a", $"cannot offline a: {Reason}");
        Run("pool detach -f tank a");

        Assert.Equal("b", Layout);
    }

    [Fact]
    public void DiskThatIsOutOfUseIsOverwrittenOnlyToTakeItsOwnPlace()
    {
        Create("raidz @a @b @c");
        Run("pool offline tank a");
        var before = Hash("@a");

        Assert.All(
            ["pool create -f other @a", "pool add -f tank @a", "pool replace -f tank b @a"],
            command => Assert.Contains(At("@a is part of active pool 'tank', although out of"), Try(command).Errors));

        Assert.Equal(before, Hash("@a"));
        Run("pool replace -fw tank a");
        Assert.Equal("a b c", Layout);
    }

    [Fact]
    public void DiskThatIsSmallerThanTheRestButWillDoIsWiped()
    {
        Run("pool create -f tank mirror @a @big");
        Run("pool detach tank a");
        var image = new byte[64 << 20];
        "_BHRfS_M"u8.CopyTo(image.AsSpan((64 << 10) + 64));
        "SKUL"u8.CopyTo(image.AsSpan(512 << 10));
        (image[(512 << 10) + 4], image[(512 << 10) + 5]) = (0xBA, 0xBE);
        Overwrite("@b", image);

        Run("pool attach -fw tank big @b");

        Assert.Null(DiskContents.Probe(At("@b")));
    }

    [Fact]
    public void StatusShowsEachDiskOfADegradedPool()
    {
        Create("-f mirror @a @b raidz @c @d @e");
        Run("pool offline tank b");
        Restart(() => File.Delete(At("@d")));

        var status = Run("pool status -x").Replace(At("@"), "@");

        const string Expected = """
             pool: tank
             state: DEGRADED
            status: A disk is missing. The pool works, with less redundancy.
            action: Connect the disk and run 'uzvol pool online', or put another in its place with 'uzvol pool replace'.
            config:

             NAME STATE READ WRITE CKSUM
             tank DEGRADED 0 0 0
             mirror-0 DEGRADED 0 0 0
             @a ONLINE 0 0 0
             @b OFFLINE 0 0 0
             raidz1-1 DEGRADED 0 0 0
             @c ONLINE 0 0 0
             @d UNAVAIL 0 0 0
             @e ONLINE 0 0 0

            errors: No known data errors
            """;
        Assert.Equal(Expected, Regex.Replace(status, "[ \t]+", " "));
    }

    [Fact]
    public async Task RunningScrubIsStoppedAndAnotherCanStart()
    {
        Create("mirror @a @b");
        var pool = Server.Host.Pools.Named("tank").Require();
        using var gate = new ManualResetEventSlim();

        // An edit holds up the pool's other work, so the stop is in line before the scrub's first step.
        Task[] commands =
        [
            pool.EditAsync(_ => gate.Wait()),
            pool.Scans.StartScrubAsync(),
            new ScrubCommands(Server.Host.Pools).RunAsync(new ScrubPool("tank", Cancels: true)),
        ];
        gate.Set();
        await Task.WhenAll(commands);

        Restart();
        Assert.Contains("scan: scrub canceled on ", Run("pool status"));
        AssertFails("pool scrub -s tank", "cannot cancel scrubbing tank: there is no active scrub");
        Run("pool scrub -w tank");
        Assert.Contains("scan: scrub repaired 0B", Run("pool status"));
    }
}
