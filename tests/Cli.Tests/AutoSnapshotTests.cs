using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Tests.Nbd;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class AutoSnapshotTests : ClockedTest
{
    public AutoSnapshotTests()
        : base(Time("2026-05-10 08:05")) =>
        Run("create -sV 8M -o com.sun:auto-snapshot=true tank/v");

    [Fact]
    public void VolumesFollowTheLabelsPropertyAndThenTheGeneralOne()
    {
        Run("create -o com.sun:auto-snapshot=true tank/vms");
        Run("create -sV 1M", "tank/vms/in herits");
        Run("create -sV 1M -o com.sun:auto-snapshot=false tank/vms/never");
        Run("create -sV 1M -o com.sun:auto-snapshot:hourly=false tank/vms/not-hourly");
        Run("create -sV 1M -o com.sun:auto-snapshot:hourly=true tank/only-hourly");
        Run("create -sV 1M tank/unset");

        Run("auto-snapshot hourly 24");

        string[] volumes = ["tank/only-hourly", "tank/v", "tank/vms/in herits"];
        Assert.Equal(
            volumes.Select(volume => $"{volume}@zfs-auto-snap_hourly-2026-05-10-08h05"),
            Run("list -Ho name -t snapshot").Split('\n'));
        Assert.Single(Run("list -Ho createtxg -t snapshot").Split('\n').Distinct());
    }

    [Fact]
    public void OnlyTheOldestOfItsOwnLabelArePruned()
    {
        Run("snapshot tank/v@zfs-auto-snap_hourly-by-hand");
        Run("auto-snapshot hourly-2 1");
        Run("auto-snapshot -s other hourly 1");
        var others = SnapshotsOf("tank/v");

        Rounds(4, keep: 2);

        Assert.Equal(3, others.Length);
        Assert.Equal([.. others, Hourly("11h05"), Hourly("12h05")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void HeldOrClonedSnapshotStaysUntilItIsFree()
    {
        Rounds(2, keep: 2);
        Run($"hold backup tank/v@{Hourly("09h05")}");
        Run($"clone tank/v@{Hourly("10h05")} tank/clone");

        Rounds(2, keep: 1);
        Assert.Equal([Hourly("09h05"), Hourly("10h05"), Hourly("12h05")], SnapshotsOf("tank/v"));

        Run($"release backup tank/v@{Hourly("09h05")}");
        Run("destroy tank/clone");
        Rounds(1, keep: 1);
        Assert.Equal([Hourly("13h05")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void SnapshotInUseIsReportedAndTheRestArePruned()
    {
        Rounds(3, keep: 3);
        using var client = new RawClient(Server.RunDir).Choose($"tank/v@{Hourly("09h05")}");

        var outcome = Try("auto-snapshot hourly 1");

        Assert.Equal(1, outcome.Code);
        Assert.StartsWith($"cannot destroy 'tank/v@{Hourly("09h05")}': dataset is busy", outcome.Errors);
        Assert.Equal([Hourly("09h05"), Hourly("11h05")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void VolumeWithoutRoomKeepsWhatItHasAndCostsNoOtherItsSnapshot()
    {
        Run("create -p -V 8M -o com.sun:auto-snapshot=true tank/full/v");
        Rounds(1, keep: 1);
        using (var client = new VolumeClient(Server, "tank/full/v", bytes: 1 << 20))
        {
            client.Page.Fill(1);
            Assert.Equal(0, client.Send(VolumeOperation.Write));
        }

        Run("pool sync");
        Run($"set quota={Run("get -Hpo value used tank/full")} tank/full");
        Clock.Advance(TimeSpan.FromHours(1));

        var outcome = Try("auto-snapshot hourly 1");

        Assert.Equal(1, outcome.Code);
        Assert.StartsWith($"cannot create snapshot 'tank/full/v@{Hourly("10h05")}': out of space", outcome.Errors);
        Assert.Equal([Hourly("09h05")], SnapshotsOf("tank/full/v"));
        Assert.Equal([Hourly("10h05")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void SecondRoundInOneMinuteChangesNothing()
    {
        Rounds(2, keep: 2);

        Assert.Equal("", Run("auto-snapshot -v hourly 2"));
        Assert.Equal([Hourly("09h05"), Hourly("10h05")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void DryRunSaysWhatARealOneDoes()
    {
        Rounds(1, keep: 1);
        Clock.Advance(TimeSpan.FromHours(1));
        var (create, destroy) =
            ($"create snapshot tank/v@{Hourly("10h05")}", $"destroy snapshot tank/v@{Hourly("09h05")}");

        Assert.Equal($"would {create}\nwould {destroy}", Run("auto-snapshot -n hourly 1"));
        Assert.Equal([Hourly("09h05")], SnapshotsOf("tank/v"));
        Assert.Equal($"{create}\n{destroy}", Run("auto-snapshot hourly 1 -v"));
    }

    [Fact]
    public void CleanupOnlyAndKeepingNoneTakeNoSnapshot()
    {
        Rounds(2, keep: 2);
        Run("set com.sun:auto-snapshot=cleanup_only tank/v");
        Rounds(1, keep: 1);
        Assert.Equal([Hourly("10h05")], SnapshotsOf("tank/v"));

        Run("set com.sun:auto-snapshot=true tank/v");
        Rounds(1, keep: 0);
        Assert.Empty(SnapshotsOf("tank/v"));
    }

    [Fact]
    public void NamesAreInLocalTimeUnlessUtcIsAskedFor()
    {
        Clock.SetLocalTimeZone(TimeZoneInfo.CreateCustomTimeZone("east", TimeSpan.FromHours(2), null, null));

        Run("auto-snapshot hourly 2");
        Run("auto-snapshot -u hourly 2");

        Assert.Equal([Hourly("10h05"), Hourly("08h05U")], SnapshotsOf("tank/v"));
    }

    [Fact]
    public void OnePoolCanBeChosen()
    {
        Run($"pool create -O com.sun:auto-snapshot=true other {Scratch.Disk("b")}");
        Run("create -sV 1M other/v");

        Run("auto-snapshot -P other hourly 1");

        Assert.Equal($"other/v@{Hourly("08h05")}", Run("list -Ho name -t snapshot"));
    }

    [Theory]
    [InlineData("a/b 1", "bad label 'a/b'")]
    [InlineData("-s a@b hourly 1", "bad prefix 'a@b'")]
    [InlineData("-P nope hourly 1", "no such pool")]
    public void BadInputIsRefused(string arguments, string reason)
    {
        var outcome = Try($"auto-snapshot {arguments}");

        Assert.Equal(1, outcome.Code);
        Assert.Contains(reason, outcome.Errors);
        Assert.Empty(SnapshotsOf("tank/v"));
    }

    private static string Hourly(string time) => $"zfs-auto-snap_hourly-2026-05-10-{time}";

    private void Rounds(int count, int keep)
    {
        for (var round = 0; round < count; round++)
        {
            Clock.Advance(TimeSpan.FromHours(1));
            Run($"auto-snapshot hourly {keep}");
        }
    }
}
