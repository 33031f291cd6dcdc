namespace Uzvol.Params.Tests;

internal static class Checkout
{
    /// <summary>The one that is shipped. It also starts far sooner than the managed build.</summary>
    public static string Binary => File("out/uzvol");

    public static string File(string relativePath)
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!Path.Exists(Path.Combine(folder.FullName, "Ublk.sln")))
            folder = folder.Parent ?? throw new FileNotFoundException($"no Ublk.sln above {AppContext.BaseDirectory}");

        return Path.Combine(folder.FullName, relativePath);
    }
}
