using System.Reflection.Metadata;
using System.Reflection.PortableExecutable;

namespace Uzvol.Cli.Tests.Repository;

/// <summary>
/// The table of parts in docs/architecture.md. Project references are transitive and internals are shared, so the
/// compiler allows more than it does. A constant leaves no trace in an assembly, and so is not seen here.
/// </summary>
public sealed class LayerTests
{
    [Theory]
    [InlineData("Uzvol.Params")]
    [InlineData("Uzvol.Spl", "Params")]
    [InlineData("Uzvol.Ublk", "Spl")]
    [InlineData("Uzvol.Engine", "Spl", "Params")]
    [InlineData("Uzvol.Server", "Ublk", "Engine", "Spl", "Params")]
    [InlineData("uzvol", "Server", "Engine", "Spl", "Params")]
    public void PartUsesOnlyThoseBelowIt(string assembly, params string[] allowed) =>
        Assert.Empty(TypesUsedBy(assembly, "Uzvol.").Select(type => type.Split('.')[1]).Except(allowed));

    [Theory]
    [InlineData("Uzvol.Params")]
    [InlineData("Uzvol.Spl")]
    [InlineData("Uzvol.Ublk")]
    [InlineData("Uzvol.Engine")]
    [InlineData("uzvol")]
    public void OnlyTheServerKnowsPrometheus(string assembly) => Assert.Empty(TypesUsedBy(assembly, "Prometheus."));

    [Theory]
    [InlineData("Uzvol.Params")]
    [InlineData("Uzvol.Ublk")]
    [InlineData("Uzvol.Engine")]
    [InlineData("Uzvol.Server")]
    public void OnlyTheLogAndTheCommandLinePrint(string assembly) =>
        Assert.Empty(TypesUsedBy(assembly, "System.Console"));

    [Fact]
    public void EngineUsesNothingThatTheSimulatorCannotReplace() => Assert.Empty(TypesUsedBy(
        "Uzvol.Engine",
        "System.Net.",
        "System.IO.File",
        "System.IO.Directory",
        "System.Random",
        "System.Diagnostics.Stopwatch",
        "System.Threading.Thread",
        "System.Threading.Timer",
        "Uzvol.Spl.LinuxPlatform",
        "Uzvol.Spl.Disks.FileDisk",
        "Uzvol.Spl.Loops.EventLoop",
        "Uzvol.Spl.Rings.",
        "Uzvol.Spl.Slabs."));

    [Fact]
    public void CommandLineKnowsOnlyTheEnginesReports() => Assert.Equal(
        ["Uzvol.Engine.Cache.ArcStatistics", "Uzvol.Engine.Checking.CheckReport"],
        TypesUsedBy("uzvol", "Uzvol.Engine."));

    /// <summary>The full names that start with one of the prefixes, in order.</summary>
    private static string[] TypesUsedBy(string assembly, params string[] prefixes)
    {
        using var image = new PEReader(File.OpenRead(Path.Combine(AppContext.BaseDirectory, $"{assembly}.dll")));
        var metadata = image.GetMetadataReader();
        return
        [
            .. metadata.TypeReferences.Select(metadata.GetTypeReference)
                .Select(type => $"{metadata.GetString(type.Namespace)}.{metadata.GetString(type.Name)}")
                .Where(name => prefixes.Any(prefix => name.StartsWith(prefix, StringComparison.Ordinal)))
                .Order(StringComparer.Ordinal),
        ];
    }
}
