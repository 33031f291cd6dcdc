using Uzvol.Engine.Cache;
using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests.Cache;

public sealed class CachedReadTests : IDisposable
{
    private static readonly int CacheBytes = Size.MiB(4);

    private readonly SimulatedPool _pool = SimulatedPool.Create(Size.MiB(96), new() { CacheMaxBytes = CacheBytes });

    private ArcStatistics Figures => _pool.Machine.Engine.Cache;

    [Theory]
    [InlineData("all", 0)]
    [InlineData("metadata", 1)]
    [InlineData("none", 3)]
    public void SecondReadNeedsTheDiskOnlyForWhatMayNotBeCached(string primaryCache, int reads)
    {
        _pool.Set(DatasetId.Root, "primarycache", primaryCache);
        byte[] data = Pattern.Noise(1, Size.MiB(1));
        SimulatedVolume volume = Store(data);
        volume.Read(0, Size.Page);

        Assert.Equal(reads, DiskReadsOf(() => Assert.Equal(data[..Size.Page], volume.Read(0, Size.Page))));
    }

    [Fact]
    public void OnePageOfACompressedBlockBringsTheOthers()
    {
        byte[] data = [.. Enumerable.Range(1, 4).SelectMany(page => Pattern.Of((byte)page, Size.Page))];
        SimulatedVolume volume = Store(data);
        volume.Read(Size.KiB(8), Size.Page);
        volume.Write(Size.Page, Pattern.Of(9, Size.Page));
        data.AsSpan(Size.Page, Size.Page).Fill(9);
        volume.Read(Size.Page, Size.Page);

        Assert.Equal(0, DiskReadsOf(() => Assert.Equal(data, volume.Read(0, data.Length))));
    }

    [Fact]
    public void SnapshotsAndClonesShareWhatTheVolumeHasRead()
    {
        byte[] data = Pattern.Noise(1, Size.MiB(1));
        Store(data).Read(0, data.Length);
        _pool.Snapshot("v@s");
        SimulatedVolume[] sharers = [_pool.Volume("v@s"), _pool.Clone("v@s", "c")];

        Assert.Equal(0, DiskReadsOf(() => Assert.All(sharers, one => Assert.Equal(data, one.Read(0, data.Length)))));
        Assert.Equal(data.Length / Size.Page, Figures.DataPages);
    }

    [Fact]
    public void SpaceThatIsUsedAgainIsNeverServedStale()
    {
        using var pool = SimulatedPool.Create(Size.MiB(16), new() { CacheMaxBytes = Size.MiB(64) });
        SimulatedVolume volume = pool.CreateVolume("v", Size.MiB(2));
        for (int round = 0; round < 24; round++)
        {
            byte[] data = Pattern.Noise(round, Size.MiB(2));
            volume.Write(0, data);
            pool.Sync();

            Assert.True(data.AsSpan().SequenceEqual(volume.Read(0, data.Length)));
        }
    }

    [Fact]
    public void DamagedPageIsNotKept()
    {
        byte[] data = Pattern.Noise(1, Size.KiB(16));
        SimulatedVolume volume = Store(data);
        _pool.Spoil(_pool.Find(data[..64]).Single());

        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Read, 0, Size.Page));
        Assert.Equal(IoStatus.IoError, volume.Try(VolumeOperation.Read, 0, Size.Page));
    }

    [Theory]
    [InlineData(65536)]
    [InlineData(2048)]
    [InlineData(6144)]
    public void ScanOfTenTimesTheCacheLeavesAHotSet(int requestBytes)
    {
        SimulatedVolume volume = Store(Pattern.Noise(1, 11 * CacheBytes));
        int[] hot = [.. Enumerable.Range(0, CacheBytes / 2 / Size.Page).Select(page => page * Size.Page)];
        new Random(1).Shuffle(hot);
        void ReadHotSet() => Array.ForEach(hot, offset => volume.Read(offset, Size.Page));
        ReadHotSet();
        ReadHotSet();

        for (int offset = CacheBytes; offset + requestBytes <= 11 * CacheBytes; offset += requestBytes)
            volume.Read(offset, requestBytes);

        ArcStatistics before = Figures;
        ReadHotSet();
        Assert.InRange((double)(Figures.DataHits - before.DataHits) / hot.Length, 0.9, 1);
        Assert.InRange(before.Evictions, 9 * CacheBytes / Size.Page, long.MaxValue);
    }

    [Theory]
    [InlineData(512)]
    [InlineData(4096)]
    [InlineData(20480)]
    public void SequentialReaderGetsEachPageFromTheDiskOnceAndInLargePieces(int requestBytes)
    {
        byte[] data = Pattern.Noise(1, 100 * 20480);
        SimulatedVolume volume = Store(data);
        DiskStatus before = _pool.Vdev;

        for (int offset = 0; offset < data.Length; offset += requestBytes)
            Assert.True(data.AsSpan(offset, requestBytes).SequenceEqual(volume.Read(offset, requestBytes)));

        Assert.Equal(data.Length, _pool.Vdev.ReadBytes - before.ReadBytes);
        Assert.InRange(_pool.Vdev.Reads - before.Reads, 1, 30);
    }

    [Fact]
    public void RandomReaderGetsNothingAhead()
    {
        SimulatedVolume volume = Store(Pattern.Noise(1, Size.MiB(2)));

        for (int page = 0; page < 200; page++)
            volume.Read(page * 37 % 512 * Size.Page, Size.Page);

        Assert.Equal(200, Figures.DataPages);
    }

    [Fact]
    public void DamageAheadOfAReaderFailsOnlyTheReadThatMeetsIt()
    {
        byte[] data = Pattern.Noise(1, Size.KiB(256));
        SimulatedVolume volume = Store(data);
        _pool.Spoil(_pool.Find(data[Size.KiB(80)..][..64]).Single());

        IEnumerable<int> failed = Enumerable.Range(0, 64)
            .Where(page => volume.Try(VolumeOperation.Read, page * Size.Page, Size.Page) != IoStatus.Ok);

        Assert.Equal([20], failed);
    }

    [Fact]
    public void PoolClosesWithReadAheadInFlight()
    {
        SimulatedVolume volume = Store(Pattern.Noise(1, Size.MiB(2)));
        for (int part = 0; part < 3; part++)
            _ = volume.Begin(VolumeOperation.Read, part * Size.KiB(128), Size.KiB(128));
        _pool.Machine.RunUntil(() => _pool.Disk.InFlight > 3);

        _pool.Close();

        Assert.Equal(0, _pool.Disk.InFlight);
    }

    public void Dispose() => _pool.Dispose();

    private SimulatedVolume Store(byte[] data)
    {
        SimulatedVolume volume = _pool.CreateVolume("v", Math.Max(data.Length, Size.MiB(1)), isSparse: true);
        for (int offset = 0; offset < data.Length; offset += Size.MiB(1))
            volume.Write(offset, data[offset..Math.Min(offset + Size.MiB(1), data.Length)]);
        _pool.Sync();
        return volume;
    }

    private long DiskReadsOf(Action action)
    {
        long before = _pool.Vdev.Reads;
        action();
        return _pool.Vdev.Reads - before;
    }
}
