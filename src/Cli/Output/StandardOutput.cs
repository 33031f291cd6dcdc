using System.Diagnostics;
using Tmds.Linux;

namespace Uzvol.Cli.Output;

internal static class StandardOutput
{
    private const int ColumnsIfUnknown = 80;

    public static bool IsTerminal(int descriptor) => LibC.isatty(descriptor) == 1;

    /// <inheritdoc cref="Terminal.StatusColumns"/>
    public static unsafe int ErrorColumns()
    {
        // struct winsize: rows, columns, and the same in pixels.
        var size = stackalloc ushort[4];
        var foreground = LibC.tcgetpgrp(LibC.STDERR_FILENO);
        var isInBackground = foreground > 0 && foreground != LibC.getpgrp();
        if (isInBackground || LibC.ioctl(LibC.STDERR_FILENO, LibC.TIOCGWINSZ, size) < 0)
            return 0;

        return size[1] == 0 ? ColumnsIfUnknown : size[1];
    }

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
