using System.Diagnostics;
using Tmds.Linux;

namespace Uzvol.Cli.Output;

internal static class StandardOutput
{
    /// <summary>
    /// Lets time pass, or returns false as soon as the output has lost its reader. The runtime hides a broken pipe, so
    /// <c>pool iostat 1 | head</c> would otherwise never end.
    /// </summary>
    public static unsafe bool WaitWhileRead(TimeSpan time)
    {
        var start = Stopwatch.GetTimestamp();
        for (var left = time; left > TimeSpan.Zero; left = time - Stopwatch.GetElapsedTime(start))
        {
            var output = new pollfd { fd = LibC.STDOUT_FILENO };
            if (LibC.poll(&output, 1, (int)Math.Ceiling(left.TotalMilliseconds)) > 0)
                return false;
        }

        return true;
    }
}
