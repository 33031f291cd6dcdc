using Uzvol.Cli.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class ScheduleTests : ClockedTest
{
    private const string Hourly = "auto_snapshot_hourly_cron=0 * * * *";

    public ScheduleTests()
        : base(Time("2026-05-10 08:05")) =>
        Run("create -sV 1M -o com.sun:auto-snapshot=true tank/v");

    [Fact]
    public void EachLabelRunsAtItsOwnTimesAndKeepsItsOwnNumber()
    {
        Run("param set", Hourly, "auto_snapshot_hourly_keep=2", "auto_snapshot_daily_cron=30 9 * * *");

        RunUntil("2026-05-10 08:59");
        Assert.Empty(Taken());

        RunUntil("2026-05-10 11:59");
        Assert.Equal(["daily-2026-05-10-09h30", "hourly-2026-05-10-10h00", "hourly-2026-05-10-11h00"], Taken());
    }

    [Fact]
    public void DowntimeIsCaughtUpOnce()
    {
        RestartAt("2026-05-10 08:58", Hourly);
        RunUntil("2026-05-10 09:01");

        RestartAt("2026-05-10 09:40", Hourly);
        Assert.Equal(["hourly-2026-05-10-09h00"], Taken());

        RestartAt("2026-05-13 14:20", Hourly);
        RestartAt("2026-05-13 14:50", Hourly);
        RunUntil("2026-05-13 15:01");
        Assert.Equal(["hourly-2026-05-10-09h00", "hourly-2026-05-13-14h20", "hourly-2026-05-13-15h00"], Taken());
    }

    [Fact]
    public void ImportedPoolCatchesUpWithinAMinute()
    {
        Run("param set", Hourly);
        Run("pool export tank");
        RunUntil("2026-05-10 10:30");

        Run($"pool import -d {Scratch["disks"]} tank");
        RunUntil("2026-05-10 10:35");

        Assert.Equal(["hourly-2026-05-10-10h31"], Taken());
    }

    [Fact]
    public void ClockThatJumpsAheadCausesOneRound()
    {
        Run("param set", Hourly);
        RunUntil("2026-05-10 08:06");

        Clock.SetUtcNow(Time("2026-06-01 12:10"));
        RunUntil("2026-06-01 12:15");

        Assert.Equal(["hourly-2026-06-01-12h10"], Taken());
    }

    [Fact]
    public void ScheduleThatIsTurnedOffLeavesItsSnapshots()
    {
        Run("param set", Hourly);
        RunUntil("2026-05-10 09:01");

        Run("param set auto_snapshot_hourly_cron=off");
        RunUntil("2026-05-10 11:01");

        Assert.Equal(["hourly-2026-05-10-09h00"], Taken());
    }

    [Theory]
    [InlineData(0, "daily-2026-05-10-11h00")]
    [InlineData(1, "daily-2026-05-10-11h00U")]
    public void SchedulesAreReadInLocalTimeOrUtc(int inUtc, string name)
    {
        Clock.SetLocalTimeZone(TimeZoneInfo.CreateCustomTimeZone("east", TimeSpan.FromHours(2), null, null));
        Run("param set", $"auto_snapshot_utc={inUtc}", "auto_snapshot_daily_cron=0 11 * * *");

        RunUntil("2026-05-10 11:01");

        Assert.Equal([name], Taken());
    }

    [Fact]
    public void HourThatTheClocksRepeatHasTwoSnapshots()
    {
        var summer = TimeZoneInfo.AdjustmentRule.CreateAdjustmentRule(
            new DateTime(2026, 1, 1), new DateTime(2026, 12, 31), TimeSpan.FromHours(1), On(3, 1), On(5, 10));
        Clock.SetLocalTimeZone(TimeZoneInfo.CreateCustomTimeZone("zone", TimeSpan.Zero, null, null, null, [summer]));
        Run("param set", Hourly);

        RunUntil("2026-05-10 11:01");

        Assert.Equal(["hourly-2026-05-10-10h00", "hourly-2026-05-10-10h00U", "hourly-2026-05-10-11h00"], Taken());

        static TimeZoneInfo.TransitionTime On(int month, int day) =>
            TimeZoneInfo.TransitionTime.CreateFixedDateRule(new DateTime(1, 1, 1, 11, 0, 0), month, day);
    }

    [Fact]
    public void FailureIsLoggedOnceAndSparesTheOtherVolumes()
    {
        Run($"create -sV 1M -o com.sun:auto-snapshot=true tank/{new string('x', 240)}");
        Run("param set", Hourly);

        RunUntil("2026-05-10 09:05");

        Assert.Equal(["hourly-2026-05-10-09h00"], Taken());
        Assert.Single(Server.Log.Lines, line => line.Contains("hourly snapshots: cannot create snapshot 'tank/xxx"));
    }

    private void RunUntil(string utc)
    {
        WaitForRounds();
        while (Clock.GetUtcNow() < Time(utc))
        {
            Clock.Advance(TimeSpan.FromMinutes(1));
            WaitForRounds();
        }
    }

    private void WaitForRounds() => Assert.True(Server.Host.Scheduler!.Idle.Wait(TimeSpan.FromMinutes(2)));

    private string[] Taken()
    {
        WaitForRounds();
        return Array.ConvertAll(SnapshotsOf("tank/v"), name => name["zfs-auto-snap_".Length..]);
    }
}
