using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

internal enum ProgressStyle
{
    /// <summary>One line that is redrawn, with the rate and the time left, and only on a screen.</summary>
    OnTerminal,

    /// <summary>A line a second, as from <c>zfs send -v</c>.</summary>
    Lines,

    /// <summary>Likewise, with <c>-P</c>.</summary>
    ExactLines,
}

/// <summary>Shows how far a stream has come, among the errors.</summary>
internal sealed class ProgressDisplay(Terminal terminal, ProgressStyle style, TimeProvider time)
{
    private const int ReportsInRate = 10;

    private readonly Queue<(long Timestamp, long Bytes)> _recent = new([(time.GetTimestamp(), 0)]);
    private bool _hasHeading;

    public void Show(StreamProgress progress)
    {
        var clock = $"{time.GetLocalNow():HH:mm:ss}";
        if (style == ProgressStyle.ExactLines)
        {
            terminal.ComplainFields(clock, $"{progress.Bytes}", progress.Snapshot);
            return;
        }

        var status = Status(progress);
        if (style == ProgressStyle.Lines)
        {
            terminal.ShowStatus("");
            if (!_hasHeading)
                terminal.Complain("TIME        SENT   SNAPSHOT");

            _hasHeading = true;
            terminal.Complain($"{clock}   {ByteSize.Format(progress.Bytes),5}   {progress.Snapshot}");
        }

        terminal.ShowStatus(status);
    }

    private string Status(StreamProgress progress)
    {
        var (since, bytesBefore) = _recent.Count < ReportsInRate ? _recent.Peek() : _recent.Dequeue();
        _recent.Enqueue((time.GetTimestamp(), progress.Bytes));
        var perSecond = (long)((progress.Bytes - bytesBefore) / Math.Max(time.GetElapsedTime(since).TotalSeconds, 0.1));
        var (done, rate) = (ByteSize.Format(progress.Bytes), $"{ByteSize.Format(perSecond)}/s");
        if (progress.TotalBytes <= progress.Bytes)
            return $"{done} at {rate}  {progress.Snapshot}";

        var seconds = (progress.TotalBytes - progress.Bytes) / Math.Max(perSecond, 1);
        var left = perSecond == 0 ? "stalled" : $"{seconds / 3600}:{seconds / 60 % 60:00}:{seconds % 60:00} left";
        return $"{done} of {ByteSize.Format(progress.TotalBytes)} at {rate}, {left}  {progress.Snapshot}";
    }
}
