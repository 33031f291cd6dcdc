using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

/// <summary>sanoid reads the system's clock, so old snapshots come from a server whose clock is behind.</summary>
public sealed class SanoidTests() : ClockedTest(DateTimeOffset.UtcNow.AddDays(-10))
{
    private const string Policy = """
        [tank/vms]
        recursive = yes
        process_children_only = yes
        hourly = 2
        daily = 0
        monthly = 0
        hourly_warn = 2d
        hourly_crit = 3d
        """;

    [Fact]
    public void SanoidTakesPrunesAndMonitorsSnapshots()
    {
        Run("create -psV 1M tank/vms/a");
        Run("create -psV 1M tank/vms/b");
        Run("snapshot tank/vms/a@by-hand");
        string[] old = [.. Enumerable.Range(1, 3).Select(hour => $"autosnap_2020-01-01_0{hour}:00:00_hourly")];
        foreach (var name in old)
        {
            Clock.Advance(TimeSpan.FromHours(1));
            Run($"snapshot tank/vms/a@{name}");
        }

        var sanoid = Configure(Policy);
        var stale = sanoid("--monitor-snapshots");
        Assert.Equal((2, ""), (stale.Code, stale.Errors));
        Assert.Matches(@"tank/vms/a'?s? newest hourly snapshot is 9d .*tank/vms/b has no hourly", stale.Output);

        Clock.SetUtcNow(DateTimeOffset.UtcNow);
        Assert.Equal(new(0, "", ""), sanoid("--take-snapshots"));
        Assert.Matches(@"^autosnap_[-\d]{10}_[:\d]{8}_hourly$", Assert.Single(SnapshotsOf("tank/vms/b")));
        var newest = SnapshotsOf("tank/vms/a")[^1];
        Assert.Equal(["by-hand", .. old, newest], SnapshotsOf("tank/vms/a"));

        Assert.Equal(new(0, "", ""), sanoid("--prune-snapshots"));
        Assert.Equal(["by-hand", old[2], newest], SnapshotsOf("tank/vms/a"));

        Assert.Equal(
            new(0, "OK: all monitored datasets (tank/vms/a, tank/vms/b) have fresh snapshots", ""),
            sanoid("--monitor-snapshots"));
    }

    [Fact]
    public void SanoidTakesRecursiveSnapshotsAtOneInstant()
    {
        Run("create -psV 1M tank/vms/a");

        Assert.Equal(
            new(0, "", ""), Configure("[tank]\nrecursive = zfs\nhourly = 0\nmonthly = 0")("--take-snapshots"));

        Assert.EndsWith("_daily", Assert.Single(SnapshotsOf("tank/vms/a")));
        var transactions = Run("list -Ho createtxg -t snapshot").Split('\n');
        Assert.Equal([transactions[0], transactions[0], transactions[0]], transactions);
    }

    [Fact]
    public void SanoidMonitorsHealthAndCapacity()
    {
        var sanoid = Configure("[tank]");
        var health = sanoid("--monitor-health");
        Assert.Equal((0, ""), (health.Code, health.Errors));
        Assert.Matches(@"^OK ZPOOL tank : ONLINE \{Size:[\d.]+M Free:[\d.]+M Cap:\d+%\} $", health.Output);

        var capacity = sanoid("--monitor-capacity");
        Assert.Equal((0, ""), (capacity.Code, capacity.Errors));
        Assert.Matches(@"^OK ZPOOL tank : \d+%$", capacity.Output);

        File.Delete(Scratch["disks/a"]);
        RestartAt($"{Clock.GetUtcNow().AddHours(1):O}");
        health = sanoid("--monitor-health");
        Assert.Equal(2, health.Code);
        Assert.Contains("CRITICAL ZPOOL tank : UNAVAIL", health.Output);
    }

    /// <summary>Returns a way to run sanoid with this sanoid.conf.</summary>
    private Func<string, Outcome> Configure(string config)
    {
        var links = new Links(Scratch["bin"], Server.RunDir);
        var folder = Directory.CreateDirectory(Scratch["sanoid"]).FullName;
        File.WriteAllText($"{folder}/sanoid.conf", $"{config}\n");
        return options => links.Try(
            $"TZ=UTC {SanoidPackage.Sanoid} --configdir={folder} --cache-dir={folder} --run-dir={folder} {options}");
    }
}
