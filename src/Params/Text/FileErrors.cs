using System.Runtime.InteropServices;

namespace Uzvol.Params.Text;

/// <summary>Turns what System.IO throws into the few words that follow "cannot ...:".</summary>
internal static class FileErrors
{
    public static bool Includes(Exception error) => error is IOException or UnauthorizedAccessException;

    public static string Reason(Exception error) => error switch
    {
        FileNotFoundException or DirectoryNotFoundException or ArgumentException => "no such file or directory",
        UnauthorizedAccessException => "permission denied",
        // On Linux, an error from a system call keeps its errno here.
        IOException { HResult: > 0 } => Marshal.GetPInvokeErrorMessage(error.HResult).ToLowerInvariant(),
        _ => error.Message.TrimEnd('.'),
    };
}
