using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Uzvol.Engine.Cache;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Cache;

/// <summary>The cache by itself. Pages go by number, and a page's bytes follow from it.</summary>
public sealed class ArcTests : IDisposable
{
    private const int Pages = 2000;
    private const int MaxBytes = Pages * ShardLimits.BytesPerPage;
    private const int FirstNode = 1 << 24;

    private readonly SimulatedMemory _memory = new();
    private readonly Tuning _tuning = new() { CacheMaxBytes = MaxBytes };
    private readonly Arc _arc;

    public ArcTests() => _arc = new(_memory, _memory, _tuning, loopCount: 1);

    [Fact]
    public void HeadersTakeWhatTheyAreChargedAndAnUnusedCacheTakesNothing()
    {
        Assert.Equal(Entry.Bytes, Unsafe.SizeOf<Entry>());
        Assert.Equal(0, _memory.LiveBytes);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void GivesBackWhatWasAddedOrNothingAndKeepsToChangingLimits(int seed)
    {
        var random = new Random(seed);
        for (int round = 0; round < 40; round++)
        {
            _tuning.CacheMaxBytes = random.Next(1, MaxBytes / 4);
            _tuning.CacheMetaLimitBytes = random.Next(2) * random.Next(MaxBytes / 8);
            _memory.Look();
            for (int step = 0; step < 1000; step++)
            {
                int number = random.Next(random.Next(1, 1000)) + random.Next(2) * FirstNode;
                if (random.Next(10) > 0)
                {
                    Read(number);
                    continue;
                }
                _arc.Remove(KeyOf(number));
                Assert.False(Read(number));
            }

            ArcStatistics now = _arc.Statistics;
            Assert.InRange(now.SizeBytes, 0, _tuning.CacheMaxBytes);
            Assert.InRange(now.NodePages * Size.Page, 0, now.MetaLimitBytes);
            Assert.Equal(
                now.DataPages + now.NodePages,
                Enumerable.Range(0, 1000).Concat(Enumerable.Range(FirstNode, 1000)).Count(n => _arc.Has(KeyOf(n))));
        }
        _arc.Dispose();
        Assert.Empty(_memory.Owners);
    }

    [Fact]
    public void ScanLeavesWhatIsUsedOften()
    {
        HitRate(0, Pages / 2);
        HitRate(0, Pages / 2);

        Assert.Equal(0, HitRate(Pages, 10 * Pages));

        Assert.Equal(1, HitRate(0, Pages / 2));
    }

    [Fact]
    public void GhostsTurnItToANewWorkingSet()
    {
        for (int pass = 0; pass < 2; pass++)
            HitRate(0, Pages * 9 / 10);

        // Each page is gone from the short recent list before its second use.
        HitRate(Pages, Pages / 2);
        Assert.InRange(HitRate(Pages, Pages / 2), 0, 0.5);

        Assert.Equal(1, HitRate(Pages, Pages / 2));
        Assert.NotEqual(0, _arc.Statistics.RecentGhostHits);
    }

    [Fact]
    public void GhostsLengthenTheRecentListUntilSecondUsesHit()
    {
        const int Distance = Pages / 4;
        for (int pass = 0; pass < 2; pass++)
            HitRate(0, Pages);

        // Each page is used twice, so far apart.
        bool[] hits = [.. Enumerable.Range(2 * Pages, 5 * Pages).Select(n => Read(n) | Read(n - Distance))];

        Assert.InRange(hits[Distance..(Distance + 100)].Count(hit => hit), 0, 50);
        Assert.InRange(hits[^1000..].Count(hit => hit), 850, 1000);
    }

    [Fact]
    public void FirstHitOnWhatWasReadAheadIsItsFirstUse()
    {
        _arc.Add(KeyOf(1), PageKind.Data, BytesOf(1), isUnread: true);
        Assert.True(_arc.Has(KeyOf(1)));

        Assert.True(Read(1));
        Assert.Equal(0, _arc.Statistics.FrequentPages);
        Assert.True(Read(1));
        Assert.Equal(1, _arc.Statistics.FrequentPages);
    }

    [Fact]
    public void DataLeavesNodesThatAreInUseAndAShareOfIdleOnes()
    {
        HitRate(FirstNode, Pages / 2);
        for (int part = 0; part < 50; part++)
        {
            HitRate(part * Pages / 5, Pages / 5);
            Assert.Equal(1, HitRate(FirstNode, Pages / 2));
        }

        HitRate(20 * Pages, 10 * Pages);

        Assert.Equal(Pages / 4, _arc.Statistics.NodePages);
    }

    [Fact]
    public void LowMemoryShrinksItToItsMinimumAndTheMemoryIsFreed()
    {
        _tuning.CacheMinBytes = MaxBytes / 4;
        HitRate(0, Pages);
        HitRate(Pages / 3, 2 * Pages);

        _memory.Look(isStalling: true);
        Assert.InRange(_arc.Statistics.TargetBytes, MaxBytes * 0.8, MaxBytes * 0.9);
        _memory.Look(spareBytes: -MaxBytes);

        Assert.Equal(MaxBytes / 4, _arc.Statistics.TargetBytes);
        Assert.Equal(Pages / 4, _arc.Statistics.DataPages);
        Assert.InRange(_memory.LiveBytes, 0, MaxBytes / 4 + Size.KiB(128));
    }

    [Fact]
    public void ItGrowsByHalfOfWhatIsSpareAtEachLook()
    {
        _tuning.CacheMinBytes = 1;
        for (int look = 1; look <= 3; look++)
        {
            _memory.Look(spareBytes: MaxBytes / 2);
            HitRate(0, 2 * Pages);
            Assert.Equal(look * Pages / 4, _arc.Statistics.DataPages);
        }
    }

    [Fact]
    public void WithoutMemoryItMakesDoWithWhatItHas()
    {
        HitRate(0, Pages / 4);
        _memory.IsExhausted = true;

        HitRate(Pages, Pages);
        Assert.InRange(_arc.Statistics.DataPages, Pages / 4, Pages / 3);

        _memory.IsExhausted = false;
        _memory.Look();
        HitRate(2 * Pages, 2 * Pages);
        Assert.Equal(Pages, _arc.Statistics.DataPages);
    }

    public void Dispose()
    {
        _arc.Dispose();
        _memory.Dispose();
    }

    // All have one checksum, and four at a time share an extent.
    private static CacheKey KeyOf(int number) => new(new((ulong)number / 4), Tag: 7, (byte)(number % 4));

    private static byte[] BytesOf(int number)
    {
        byte[] page = new byte[Size.Page];
        MemoryMarshal.Cast<byte, int>(page.AsSpan()).Fill(number);
        return page;
    }

    private double HitRate(int first, int count) => (double)Enumerable.Range(first, count).Count(Read) / count;

    private bool Read(int number)
    {
        PageKind kind = number < FirstNode ? PageKind.Data : PageKind.Node;
        Span<byte> page = stackalloc byte[Size.Page];
        bool isHit = _arc.TryCopy(KeyOf(number), kind, page);
        if (isHit)
            Assert.False(MemoryMarshal.Cast<byte, int>(page).ContainsAnyExcept(number));
        else
            _arc.Add(KeyOf(number), kind, BytesOf(number));
        return isHit;
    }
}
