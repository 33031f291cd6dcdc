using BenchmarkDotNet.Attributes;
using Uzvol.Engine.Units;

namespace Uzvol.Micro;

/// <summary>The checksum of one page, beside a copy of it.</summary>
public class ChecksumBenchmarks
{
    private readonly byte[] _page = new byte[Page.Bytes];
    private readonly byte[] _copy = new byte[Page.Bytes];

    public ChecksumBenchmarks() => new Random(1).NextBytes(_page);

    [Benchmark(Baseline = true)]
    public void Copy() => _page.CopyTo(_copy, 0);

    [Benchmark]
    public ulong Hash() => Checksum.Of(_page).Value;
}
