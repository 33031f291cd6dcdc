using BenchmarkDotNet.Attributes;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Params;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Micro;

/// <summary>Taking the next free run and giving it back, on a 4 GiB disk whose used pages are scattered.</summary>
public class AllocatorBenchmarks : IDisposable
{
    private readonly LinuxPlatform _platform = new(new ParameterSet(), new StderrLog());
    private readonly Geometry _geometry = Geometry.For(4L << 30);
    private readonly Allocator _allocator;

    public AllocatorBenchmarks() =>
        _allocator = new(new([_geometry]), _platform.Memory.CreateCache("bitmap", Page.Bytes));

    [Params(10, 80)]
    public int PercentFull { get; set; }

    [Params(1, 256)]
    public int PagesMax { get; set; }

    [GlobalSetup]
    public void Fill()
    {
        var random = new Random(1);
        for (long page = _geometry.DataStart; page < _geometry.DataEnd; page++)
        {
            if (random.Next(100) < PercentFull)
                _allocator.TryClaim(new Extent(DiskAddress.OfPage(page), Pages: 1));
        }
    }

    [Benchmark]
    public void AllocateAndRelease() => _allocator.Release(_allocator.Allocate(Purpose.Data, PagesMax));

    [GlobalCleanup]
    public void Dispose()
    {
        _allocator.Dispose();
        _platform.Dispose();
        GC.SuppressFinalize(this);
    }
}
