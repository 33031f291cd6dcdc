using BenchmarkDotNet.Attributes;
using Uzvol.Engine;
using Uzvol.Engine.Cache;
using Uzvol.Engine.Changes;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Params;
using Uzvol.Server.Hosting;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Micro;

/// <summary>The map of a 2 GiB volume with a quarter of its pages changed at random. Times are for one page.</summary>
public class MapBenchmarks : IDisposable
{
    private const int Pages = 1 << 19;
    private const int Changes = Pages / 4;
    private const int Leaves = Pages / LeafNode.FanOut + 1;

    private readonly LinuxPlatform _platform = new(new ParameterSet(), new StderrLog());
    private readonly VolumeState _volume = new(
        new DatasetId(2),
        new(new((long)Pages * Page.Bytes, 16384, 512), new(default, new MapShape(Pages).Height), Pages));
    private readonly Random _random = new(1);
    private readonly byte[] _leaf = new byte[Page.Bytes];
    private readonly CacheKey[] _keys = new CacheKey[Leaves];
    private readonly Generation _pending;
    private readonly Arc _cache;
    private readonly SpaceMap _space;

    public MapBenchmarks()
    {
        _pending = new(_platform.Memory, new Txg(2), Changes);
        _cache = new(_platform.Memory, _platform.MemoryWatch, new EngineTuning(new()), _platform.Loops.Count);
        _space = new(new([Geometry.For(4L << 30)]), _platform.Memory.CreateCache("bitmap", Page.Bytes));
        for (int leaf = 0; leaf < Leaves; leaf++)
        {
            _keys[leaf] = CacheKey.Of(salt: 0, PointerTo(leaf));
            _cache.Add(_keys[leaf], PageKind.Node, _leaf);
        }

        int[] pages = [.. Enumerable.Range(0, Pages)];
        _random.Shuffle(pages);
        foreach (int page in pages[..Changes])
            _pending.AddWrite(_volume, new VolumePage(page), PointerTo(page));
    }

    [Benchmark]
    public bool LookUpInPendingChanges()
    {
        Span<PagePointer> pointers = [Generation.Unresolved];
        _pending.Resolve(_volume, new VolumePage(_random.Next(Pages)), pointers);
        return pointers[0].IsStored;
    }

    [Benchmark]
    public bool LookUpInCachedLeaf()
    {
        Span<PagePointer> pointers = [Generation.Unresolved];
        (int leaf, int index) = Math.DivRem(_random.Next(Pages), LeafNode.FanOut);
        return _cache.TryCopyPointers(_keys[leaf], index, isAhead: false, pointers);
    }

    /// <summary>The steps of a merge that need no disk: sort the changes, then copy, change and hash leaves.</summary>
    [Benchmark(OperationsPerInvoke = Changes)]
    public ulong SortAndMergeIntoLeaves()
    {
        using var changes = new ChangeList(_platform.Memory, _pending, _space);
        changes.TakeNextVolume(Pages);
        ulong hashes = 0;
        for (int next = 0; next < changes.WriteCount;)
        {
            long leaf = changes.WrittenPage(next).Index / LeafNode.FanOut;
            _cache.TryCopy(_keys[leaf], PageKind.Node, _leaf);
            for (; next < changes.WriteCount && changes.WrittenPage(next).Index / LeafNode.FanOut == leaf; next++)
            {
                int index = MapShape.IndexIn(level: 0, changes.WrittenPage(next));
                new LeafNode(_leaf).Set(index, changes.WrittenPointer(next), _pending.Txg);
            }

            hashes ^= Checksum.Of(_leaf).Value;
        }

        return hashes;
    }

    [GlobalCleanup]
    public void Dispose()
    {
        _space.Dispose();
        _cache.Dispose();
        _pending.Dispose();
        _platform.Dispose();
        GC.SuppressFinalize(this);
    }

    private PagePointer PointerTo(int page) =>
        new(Location.At(DiskAddress.OfPage(page + 1)), new Checksum((ulong)_random.NextInt64()));
}
