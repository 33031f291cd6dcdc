using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class MemoryParameterTests : IDisposable
{
    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("spl_kmem_cache_obj_per_slab=64", 64, 64)]
    [InlineData("spl_kmem_cache_obj_per_slab=64 spl_kmem_cache_max_size=1", 64, 8)]
    [InlineData("spl_kmem_cache_obj_per_slab=64 spl_kmem_cache_max_size=1 spl_kmem_cache_obj_per_slab_min=20", 64, 20)]
    public void SlabsTakeTheirGeometryFromTheParameters(string assignments, int smallObjects, int bigObjects)
    {
        using var server = new ServerProcess(_scratch, assignments);

        server.Run($"pool create tank {_scratch.Disk("a")}");

        Assert.Equal(smallObjects, server.Metric("uzvol_slab_objects_per_slab{cache=\"pool_page\"}"));
        Assert.Equal(bigObjects, server.Metric("uzvol_slab_objects_per_slab{cache=\"volume_block\"}"));
        var row = server.Run("stat slab -H").Split('\n').Single(line => line.Contains("pool_page")).Split('\t');
        Assert.NotEqual("0", row[8]);
        Assert.Equal($"{int.Parse(row[8], null) * smallObjects * 4096}", row[9]);
    }

    [Theory]
    [InlineData("", "arc_header 4096 64 0 0 size_4096 mmap 8")]
    [InlineData("spl_kmem_cache_magazine_size=5", "arc_header 4096 5 0 0 size_4096 mmap 8")]
    [InlineData("spl_kmem_cache_slab_limit=2048", "arc_header 4096 64 0 0 arc_header mmap 8")]
    [InlineData("spl_kmem_cache_kmem_limit=4096", "arc_header 4096 64 0 0 size_4096 heap 8")]
    [InlineData("spl_kmem_debug=1", "arc_header 8192 32 0 0 size_8192 mmap 8")]
    public void CachesAreBuiltAsTheParametersSayAndServeAPool(string assignments, string row)
    {
        using var server = new ServerProcess(_scratch, assignments);

        Assert.Contains($"\n{row}", server.Run("stat slab -H").Replace('\t', ' '));

        server.Run($"pool create tank {_scratch.Disk("a")}");
        server.Run("pool export tank");
        Assert.DoesNotContain("error", server.Run("stat log"));
    }

    [Fact]
    public void LargeCommandIsWarnedOfOrRefused()
    {
        using var server = new ServerProcess(_scratch, "spl_kmem_alloc_warn=0");
        string ErrorOfLargeCommand() => server.Try("destroy", new string('x', 40_000)).Errors;

        Assert.StartsWith("cannot ", ErrorOfLargeCommand());
        Assert.DoesNotContain("one-off", server.Run("stat log"));

        server.Run("param set spl_kmem_alloc_warn=32768");
        Assert.StartsWith("cannot ", ErrorOfLargeCommand());
        Assert.Matches(
            @"warning: kmem: large one-off allocation of 40\d{3} bytes for a command", server.Run("stat log"));

        server.Run("param set spl_kmem_alloc_max=32768");
        Assert.EndsWith("and spl_kmem_alloc_max is 32768", ErrorOfLargeCommand());
    }
}
