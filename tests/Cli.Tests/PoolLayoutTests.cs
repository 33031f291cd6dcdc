using Uzvol.Cli.Output;
using Uzvol.Engine;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Vdevs;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Tests;

public sealed class PoolLayoutTests
{
    private static readonly StripeShape Mirror = StripeShape.OneColumn;
    private static readonly StripeShape Raidz = new(Width: 3, Parity: 1);

    [Fact]
    public void StatusNestsDisksAndKeepsTheirErrorsFromTheirGroups()
    {
        var pool = Open(
            Vdev(Mirror, Disk(1, "/a") with { ChecksumErrors = 2 }, Disk(2, "/b", state: DiskState.Faulted)),
            Vdev(Raidz, Disk(3, "/c"), Disk(4, "/d", 1, DiskState.Missing), New(5, "/d", 4, 1), Disk(6, "/e", 2)),
            Vdev(Mirror, Disk(7, "/f"), New(8, "/g", 7)),
            Vdev(Mirror, Disk(9, "/h")));

        var lines = Printed(terminal => PoolLayout.PrintStatus(terminal, pool, null, listsDamage: false));

        Assert.Equal(
            [
                "NAME             STATE     READ WRITE CKSUM",
                "tank             DEGRADED     0     0     0",
                "  mirror-0       DEGRADED     0     0     0",
                "    /a           ONLINE       0     0     2",
                "    /b           FAULTED      0     0     0",
                "  raidz1-1       DEGRADED     0     0     0",
                "    /c           ONLINE       0     0     0",
                "    replacing-1  DEGRADED     0     0     0",
                "      4          UNAVAIL      0     0     0  was /d",
                "      /d         ONLINE       0     0     0  (resilvering)",
                "    /e           ONLINE       0     0     0",
                "  replacing-2    ONLINE       0     0     0",
                "    /f           ONLINE       0     0     0",
                "    /g           ONLINE       0     0     0  (resilvering)",
                "  /h             ONLINE       0     0     0",
            ],
            lines.Where(line => line.StartsWith('\t')).Select(line => line[1..]));
        Assert.Contains("replacing-1", new PoolJson(exact: false).Status(pool, null, false).ToJsonString());
    }

    [Fact]
    public void DegradedPoolIsNotCalledSuspended()
    {
        var pool = Open(Vdev(Mirror, Disk(1, "/a"), Disk(2, "/b", state: DiskState.Offline)));

        Assert.StartsWith("A disk has been taken offline.", Advice.For(pool, Invocation.Uzvol)!.Status);
    }

    [Fact]
    public void ReplacementsInTwoVdevsHaveRowsOfTheirOwn()
    {
        var rows = VdevTree.RowsOf(Open(
            Vdev(Mirror, Disk(1, "/a"), New(2, "/b", 1), Disk(3, "/c")),
            Vdev(Mirror, Disk(4, "/d"), New(5, "/e", 4), Disk(6, "/f"))));

        Assert.Equal(2, rows.Count(row => row.Vdev.Name == "replacing-0"));
        Assert.Distinct(rows.Select(row => row.Key));
    }

    [Fact]
    public void ImportListingSaysWhyAPoolCannotBeOpened()
    {
        var vdev = Vdev(Raidz, Disk(1, "/a"), Disk(2, "/b", 1, DiskState.Missing), Disk(3, "/c", 2, DiskState.Missing));

        var lines = Printed(terminal => PoolLayout.PrintImportable(terminal, Prospect("no disks", vdev), false));

        Assert.Equal([" state: UNAVAIL", "status: The pool cannot be opened: no disks."], lines[2..4]);
        Assert.Contains("\t  raidz1-0  UNAVAIL", lines);
    }

    [Theory]
    [InlineData(1L << 30, 10, "1G / 4G scanned at 102M/s", "25.00% done, 00:00:30 to go")]
    [InlineData(1L << 30, 32768, "1G / 4G scanned at 32K/s", "25.00% done, 1 days 03:18:24 to go")]
    [InlineData(0, 0, "0B / 4G scanned at 0B/s", "0.00% done, no estimated completion time")]
    [InlineData(5L << 30, -5, "5G / 5G scanned at 5G/s", "100.00% done, no estimated completion time")]
    public void RunningScanShowsItsRateAndTimeLeft(long examinedBytes, long seconds, string rate, string left)
    {
        var scan = new ScanReport(ScanReport.Scrub, ScanReport.Running, 100, 0, examinedBytes, 4L << 30, 8192, 0);

        var lines = Printed(t => ScanFormat.Print(t, scan, DateTimeOffset.FromUnixTimeSeconds(100 + seconds)));

        Assert.StartsWith("  scan: scrub in progress since ", lines[0]);
        Assert.Equal([$"\t{rate}", $"\t8K repaired, {left}"], lines[1..3]);
    }

    [Theory]
    [InlineData(ScanReport.Resilver, ScanReport.Finished, "resilvered 8K in 00:01:01 with 3 errors on ")]
    [InlineData(ScanReport.Scrub, ScanReport.Cancelled, "scrub canceled on ")]
    public void EndedScanTakesOneLine(string kind, string state, string text) => Assert.Equal(
        [$"  scan: {text}{ScanFormat.Time(161)}", ""],
        Printed(terminal => ScanFormat.Print(terminal, new(kind, state, 100, 161, 0, 0, 8192, 3), default)));

    private static DiskStatus Disk(ulong id, string path, int column = 0, DiskState state = DiskState.Online) =>
        new(new DiskRecord(id, path, Pages: 0, column) { State = state }, 0, 0, 0, 0, 0, 0, 0, 0);

    private static DiskStatus New(ulong id, string path, ulong replaces, int column = 0)
    {
        var disk = Disk(id, path, column);
        return disk with { Record = disk.Record.Lacking(default) with { Replaces = replaces } };
    }

    private static VdevStatus Vdev(StripeShape shape, params DiskStatus[] disks) => new(shape, 1 << 30, 0, disks);

    private static PoolReport Prospect(string? problem, params VdevStatus[] vdevs) =>
        PoolReports.OfProspect(new(new("tank", 1, PoolState.Exported, 0, 1), vdevs, problem));

    private static PoolReport Open(params VdevStatus[] vdevs) =>
        Prospect(null, vdevs) with { Space = new(1 << 30, 0, 0) };

    private static string[] Printed(Action<Terminal> print)
    {
        using var output = new StringWriter();
        print(new Terminal(output, output));
        return output.ToString().Split('\n');
    }
}
