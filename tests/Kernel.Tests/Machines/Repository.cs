namespace Uzvol.Kernel.Tests.Machines;

/// <summary>The checkout under test. The guest sees it at the same path.</summary>
internal static class Repository
{
    private static readonly string Root = FindRoot();

    public static string File(string relativePath) => Path.Combine(Root, relativePath);

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!Path.Exists(Path.Combine(folder.FullName, "Ublk.sln")))
            folder = folder.Parent ?? throw new MachineException($"no Ublk.sln above {AppContext.BaseDirectory}");
        return folder.FullName;
    }
}
