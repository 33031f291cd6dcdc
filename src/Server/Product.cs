using System.Reflection;

namespace Uzvol.Server;

internal static class Product
{
    /// <summary>With its suffix, such as -rc1, if it has one.</summary>
    public static string Version =>
        typeof(Product).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!.InformationalVersion;
}
