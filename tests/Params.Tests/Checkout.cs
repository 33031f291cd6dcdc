namespace Uzvol.Params.Tests;

internal static class Checkout
{
    public static string File(string relativePath)
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!Path.Exists(Path.Combine(folder.FullName, "Ublk.sln")))
            folder = folder.Parent ?? throw new FileNotFoundException($"no Ublk.sln above {AppContext.BaseDirectory}");

        return Path.Combine(folder.FullName, relativePath);
    }
}
