using System.Runtime.InteropServices;
using BenchmarkDotNet.Attributes;
using Uzvol.Params;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Micro;

/// <summary>One allocation and its free, of 16 KiB aligned to a page.</summary>
public unsafe class SlabBenchmarks : IDisposable
{
    private const int Bytes = 16 * 1024;

    private readonly LinuxPlatform _platform = new(new ParameterSet(), new StderrLog());
    private readonly IBufferCache _cache;

    public SlabBenchmarks() => _cache = _platform.Memory.CreateCache("benchmark", Bytes);

    [Benchmark(Baseline = true)]
    public nint AlignedAlloc()
    {
        void* address = NativeMemory.AlignedAlloc(Bytes, 4096);
        NativeMemory.AlignedFree(address);
        return (nint)address;
    }

    [Benchmark]
    public nint Slab()
    {
        NativeBuffer buffer = _cache.Allocate();
        _cache.Free(buffer);
        return buffer.Address;
    }

    [GlobalCleanup]
    public void Dispose()
    {
        _platform.Dispose();
        GC.SuppressFinalize(this);
    }
}
