using System.Globalization;

namespace Uzvol.Spl.Disks;

/// <summary>Reads the kernel's files, any of which may go with its device at any moment.</summary>
internal static class Sysfs
{
    public const long SectorBytes = 512;

    public static string? Read(string path) => UnlessGone(() => File.ReadAllText(path).TrimEnd('\n'));

    /// <returns>0 if the file has gone.</returns>
    public static long Number(string path) =>
        long.TryParse(Read(path), CultureInfo.InvariantCulture, out long number) ? number : 0;

    /// <summary>Where a link leads. .NET takes ".." out of a path without following links first.</summary>
    public static string Target(string link) =>
        UnlessGone(() => Directory.ResolveLinkTarget(link, returnFinalTarget: false)?.FullName!) ?? link;

    public static string[] List(string folder) => UnlessGone(() => Directory.GetFileSystemEntries(folder)) ?? [];

    private static T? UnlessGone<T>(Func<T> read)
        where T : class
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }
}
