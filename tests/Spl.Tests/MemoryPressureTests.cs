using Uzvol.Spl.Memory;

namespace Uzvol.Spl.Tests;

public sealed class MemoryPressureTests : IDisposable
{
    private readonly Scratch _root = new();

    [Theory]
    [InlineData("memory.max", "1000", 950, 0, true)]
    [InlineData("memory.high", "1000", 950, 0, true)]
    [InlineData("memory.max", "1000", 950, 100, false)]
    [InlineData("memory.max", "max", 950, 0, false)]
    public void LimitOfAGroupAboveCountsLessItsIdleCache(string file, string limit, int usage, int idle, bool isLow)
    {
        Put("proc/self/cgroup", "0::/system/uzvol");
        Put("sys/fs/cgroup/system/uzvol/memory.max", "max");
        Put($"sys/fs/cgroup/system/{file}", limit);
        Put("sys/fs/cgroup/system/memory.current", $"{usage}");
        Put("sys/fs/cgroup/system/memory.stat", $"anon 5\ninactive_file {idle}");

        Assert.Equal(isLow, IsLow());
    }

    [Fact]
    public void FirstVersionOfCgroupsIsReadAnewEachTime()
    {
        Put("proc/self/cgroup", "5:cpu:/x\n4:memory:/box\n0::/");
        Put("sys/fs/cgroup/memory/box/memory.limit_in_bytes", "1000");
        Put("sys/fs/cgroup/memory/box/memory.usage_in_bytes", "500");
        using var pressure = new MemoryPressure(_root.Folder);
        Assert.False(pressure.Look().IsLow);

        Put("sys/fs/cgroup/memory/box/memory.usage_in_bytes", "990");

        Assert.True(pressure.Look().IsLow);
    }

    [Theory]
    [InlineData("proc/pressure/memory", "some avg10=25.10 avg60=0.00\nfull avg10=0.00", true)]
    [InlineData("proc/pressure/memory", "some avg10=0.50 avg60=30.00\nfull avg10=0.00", false)]
    [InlineData("proc/meminfo", "MemTotal:   32000 kB\nMemFree: 10 kB\nMemAvailable:     900 kB", true)]
    [InlineData("proc/meminfo", "MemTotal:   32000 kB\nMemFree: 10 kB\nMemAvailable:    9000 kB", false)]
    [InlineData("proc/meminfo", "", false)]
    public void HostIsLowWhenItStallsOrHasLittleAvailable(string file, string text, bool isLow)
    {
        Put(file, text);

        Assert.Equal(isLow, IsLow());
    }

    [Theory]
    [InlineData("max", 32768, 8192)]
    [InlineData("10000", 10000, 5000)]
    [InlineData("20000", 20000, 8192)]
    public void TightestOfHostAndGroupGivesTheLimitAndWhatIsSpare(string limit, long limitBytes, long spareBytes)
    {
        Put("proc/meminfo", "MemTotal: 32 kB\nMemAvailable: 9 kB");
        Put("proc/self/cgroup", "0::/uzvol");
        Put("sys/fs/cgroup/uzvol/memory.max", limit);
        Put("sys/fs/cgroup/uzvol/memory.current", "4000");
        using var pressure = new MemoryPressure(_root.Folder);

        Assert.Equal(new MemoryOutlook(limitBytes, spareBytes), pressure.Look());
    }

    public void Dispose() => _root.Dispose();

    private bool IsLow()
    {
        using var pressure = new MemoryPressure(_root.Folder);
        return pressure.Look().IsLow;
    }

    private void Put(string path, string text)
    {
        path = Path.Combine(_root.Folder, path);
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        File.WriteAllText(path, text + "\n");
    }
}
