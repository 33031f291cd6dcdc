using System.Collections.Concurrent;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Slabs;

namespace Uzvol.Spl.Tests;

public sealed class SlabTests
{
    private const int Big = 64 * 1024;

    [Theory]
    [InlineData(24)]
    [InlineData(1000)]
    [InlineData(4096)]
    [InlineData(12288)]
    [InlineData(20000)]
    [InlineData(3 << 20)]
    public void ObjectsAreAlignedAndApart(int objectBytes)
    {
        using var rig = new SplRig();
        using IBufferCache cache = rig.Memory.CreateCache("test", objectBytes);

        NativeBuffer[] objects = Allocate(cache, Math.Min(500, (32 << 20) / objectBytes));
        foreach ((int index, NativeBuffer buffer) in objects.Index())
            buffer.Span.Fill((byte)index);

        Assert.All(objects, (buffer, index) => Assert.False(buffer.Span.ContainsAnyExcept((byte)index)));
        Assert.All(objects, buffer => Assert.Equal(0, buffer.Address % (objectBytes % 4096 == 0 ? 4096 : 16)));
        Assert.Equal(objects.Length, rig.Memory.Describe().Single().ObjectsInUse);
    }

    [Fact]
    public void NoObjectHasTwoOwnersWhileThreadsTradeThemAndTheReaperRuns()
    {
        using var rig = new SplRig("spl_kmem_cache_magazine_size=4");
        using IBufferCache cache = rig.Memory.CreateCache("test", 4096);
        var traded = new ConcurrentQueue<(NativeBuffer Buffer, long Stamp)>();

        Parallel.For(0, 4, worker =>
        {
            var random = new Random(worker);
            for (long step = 0; step < 50_000; step++)
            {
                if (random.Next(500) == 0)
                    rig.Memory.Reap(TimeSpan.Zero, isMemoryLow: random.Next(2) == 0);
                if (step / 100 % 2 == 0)
                {
                    NativeBuffer buffer = cache.Allocate();
                    traded.Enqueue((buffer, buffer.As<long>()[0] = step * 4 + worker));
                }
                else if (traded.TryDequeue(out (NativeBuffer Buffer, long Stamp) item))
                {
                    Assert.Equal(item.Stamp, item.Buffer.As<long>()[0]);
                    cache.Free(item.Buffer);
                }
            }
        });

        Assert.Equal(traded.Count, rig.Memory.Describe().Single().ObjectsInUse);
    }

    [Fact]
    public void TaskQueueGrowsACacheAheadOfNeed()
    {
        using var rig = new SplRig();
        using IBufferCache cache = rig.Memory.CreateCache("test", Big);

        for (int count = 0; count < 40; count++)
        {
            cache.Allocate();
            rig.Growth.Wait();
        }

        Assert.Equal((1, 5), (Status(rig).Store.GrownInline, Status(rig).Store.GrownAhead));
    }

    [Fact]
    public void SlabsThatStayEmptyGoBackWithoutAnyPressure()
    {
        using var rig = new SplRig("spl_kmem_cache_magazine_size=4");
        using IBufferCache cache = rig.Memory.CreateCache("test", Big);
        UseAndFree(rig, cache, 800);

        for (int pass = 0; pass < 4; pass++)
            rig.Memory.Reap(TimeSpan.Zero, isMemoryLow: false);

        // Only the thread's own two magazines are left.
        Assert.Equal(8, Status(rig).ObjectsCached);
        Assert.InRange(Status(rig).Store.Slabs, 1, 2);
    }

    [Theory]
    [InlineData(0, 20, true, 3)]
    [InlineData(1, 14, true, 3)]
    [InlineData(1, 15, false, 0)]
    [InlineData(2, 20, false, 3)]
    [InlineData(2, 0, true, 0)]
    public void MagazinesExpireByAgeOrPressure(int expire, int idleSeconds, bool isMemoryLow, int cached)
    {
        using var rig = new SplRig($"spl_kmem_cache_expire={expire}");
        using IBufferCache cache = rig.Memory.CreateCache("test", Big);
        UseAndFree(rig, cache, 3);
        rig.Memory.Reap(TimeSpan.FromSeconds(100), isMemoryLow: false);

        rig.Memory.Reap(TimeSpan.FromSeconds(100 + idleSeconds), isMemoryLow);

        Assert.Equal(cached, Status(rig).ObjectsCached);
    }

    [Theory]
    [InlineData(0, 0.0)]
    [InlineData(1, 0.75)]
    public void LowMemoryTakesEmptySlabsAllAtOnceOrByPasses(int reclaim, double shareLeft)
    {
        using var rig = new SplRig($"spl_kmem_cache_reclaim={reclaim}");
        using IBufferCache cache = rig.Memory.CreateCache("test", Big);
        UseAndFree(rig, cache, 800);
        int slabs = Status(rig).Store.Slabs;

        rig.Memory.Reap(TimeSpan.Zero, isMemoryLow: true);

        Assert.Equal((int)(slabs * shareLeft), Status(rig).Store.Slabs);
    }

    [Fact]
    public void WarmCacheAndItsReaperMakeNoGarbage()
    {
        using var rig = new SplRig();
        using var pressure = new MemoryPressure();
        using IBufferCache cache = rig.Memory.CreateCache("test", 4096);
        UseAndFree(rig, cache, 1);

        long AllocatedByARound()
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            cache.Free(cache.Allocate());
            rig.Memory.Reap(TimeSpan.Zero, pressure.Look().IsLow);
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        AllocatedByARound();
        Assert.Equal(0, AllocatedByARound());
    }

    private static SlabCacheStatus Status(SplRig rig) => rig.Memory.Describe().Single();

    private static NativeBuffer[] Allocate(IBufferCache cache, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => cache.Allocate())];

    private static void UseAndFree(SplRig rig, IBufferCache cache, int count)
    {
        Array.ForEach(Allocate(cache, count), cache.Free);
        rig.Growth.Wait();
    }
}
