using System.Globalization;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>The <c>scan:</c> lines of <c>pool status</c>.</summary>
internal static class ScanFormat
{
    private const long DaySeconds = TimeSpan.SecondsPerDay;

    public static void Print(Terminal terminal, ScanReport scan, DateTimeOffset now)
    {
        var (isScrub, repaired) = (scan.Kind == ScanReport.Scrub, ByteSize.Format(scan.RepairedBytes));
        terminal.Print("  scan: " + scan.State switch
        {
            ScanReport.Running => $"{scan.Kind} in progress since {Time(scan.Start)}",
            ScanReport.Cancelled => $"{scan.Kind} canceled on {Time(scan.End)}",
            _ => $"{(isScrub ? "scrub repaired" : "resilvered")} {repaired} in {Duration(scan.End - scan.Start)} "
                + $"with {scan.Errors} errors on {Time(scan.End)}",
        });
        if (scan.State != ScanReport.Running)
            return;

        // The total is what was allocated at the start, which the scan may overtake.
        var (done, total) = (scan.ExaminedBytes, Math.Max(scan.TotalBytes, scan.ExaminedBytes));
        var rate = done / Math.Max(now.ToUnixTimeSeconds() - scan.Start, 1);
        var percent = (total == 0 ? 0 : 100.0 * done / total).ToString("F2", CultureInfo.InvariantCulture);
        var left = rate > 0 && done < total
            ? $"{Duration((total - done) / rate)} to go"
            : "no estimated completion time";
        terminal.PrintFields(
            "", $"{ByteSize.Format(done)} / {ByteSize.Format(total)} scanned at {ByteSize.Format(rate)}/s");
        terminal.PrintFields("", $"{repaired} {(isScrub ? "repaired" : "resilvered")}, {percent}% done, {left}");
    }

    public static string Time(long unixSeconds)
    {
        var time = DateTimeOffset.FromUnixTimeSeconds(unixSeconds).ToLocalTime();
        return string.Create(CultureInfo.InvariantCulture, $"{time:ddd MMM} {time.Day,2} {time:HH:mm:ss yyyy}");
    }

    // The clock may have been set back during a scan.
    private static string Duration(long seconds) => seconds switch
    {
        < 0 => Duration(0),
        >= DaySeconds => $"{seconds / DaySeconds} days {Duration(seconds % DaySeconds)}",
        _ => TimeSpan.FromSeconds(seconds).ToString("c", CultureInfo.InvariantCulture),
    };
}
