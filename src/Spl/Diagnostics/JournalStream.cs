using Microsoft.Win32.SafeHandles;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Diagnostics;

/// <summary>The stream through which systemd's journal takes a service's output.</summary>
internal static class JournalStream
{
    /// <summary>JOURNAL_STREAM is inherited by processes whose output goes elsewhere, so it has to match.</summary>
    public static bool IsStandardError()
    {
        using var errors = new SafeFileHandle(2, ownsHandle: false);
        return Environment.GetEnvironmentVariable("JOURNAL_STREAM") is { } named
            && Posix.Status(errors) is { } file
            && named == $"{DeviceNumber(file.Major, file.Minor)}:{file.Inode}";
    }

    /// <summary>The start of a line that gives it its syslog priority, as in sd-daemon(3).</summary>
    public static string PrefixOf(LogLevel level) => level switch
    {
        LogLevel.Error => "<3>",
        LogLevel.Warning => "<4>",
        LogLevel.Notice => "<5>",
        LogLevel.Info => "<6>",
        _ => "<7>",
    };

    // makedev(3)
    private static ulong DeviceNumber(ulong major, ulong minor) => (minor & 0xFF) | major << 8 | minor >> 8 << 20;
}
