using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests;

public sealed class SpaceTests : IDisposable
{
    private readonly SimulatedPool _pool = SimulatedPool.Create().WithoutCompression();

    private long Available => _pool.Pool.Datasets()[0].Space.AvailableBytes;

    [Fact]
    public void ReopenedPoolWritesWhereThereIsMostRoomAndNotIntoItsFirstGaps()
    {
        const int Gaps = 100;
        using var pool = SimulatedPool.Create(Size.MiB(400)).WithoutCompression();
        SimulatedVolume volume = pool.CreateVolume("v", Size.MiB(1));
        volume.Write(0, Pattern.Noise(1, 2 * Gaps * Size.Page));
        for (int gap = 0; gap < Gaps; gap++)
            volume.Discard(2 * gap * Size.Page, Size.Page);
        volume = pool.Close().Reopen().Volume("v");
        long before = pool.Vdev.Writes;

        volume.Write(0, Pattern.Noise(2, Gaps * Size.Page));

        Assert.Equal(1, pool.Vdev.Writes - before);
    }

    [Fact]
    public void SparseVolumeGetsAllThatIsAvailableBeforeItIsRefused()
    {
        SimulatedVolume sparse = _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true);
        long available = Available;

        long filled = sparse.FillUntilRefused();

        Assert.InRange(filled, available * 0.99, available);
        Assert.Equal(PoolHealth.Online, _pool.Status.Health);
    }

    [Fact]
    public void ThickVolumeIsRewrittenAgainAndAgainOnAFullPool()
    {
        SimulatedVolume thick = _pool.CreateVolume("thick", Size.MiB(8));
        _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true).FillUntilRefused();

        for (int pass = 0; pass < 4; pass++)
            thick.Write(0, Pattern.Noise(pass, Size.MiB(8)));

        Assert.Equal(Pattern.Noise(3, Size.MiB(8)), thick.Read(0, Size.MiB(8)));
    }

    [Fact]
    public void SparseWritesThatWaitForSpaceDoNotHoldUpAThickVolume()
    {
        SimulatedVolume thick = _pool.CreateVolume("thick", Size.MiB(1));
        SimulatedVolume sparse = _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true);
        sparse.FillUntilRefused();
        sparse.Discard(0, 10 * Size.Page);
        _pool.Sync();
        Task<IoStatus>[] overwrites =
            [.. Enumerable.Range(20, 100).Select(i => sparse.Begin(VolumeOperation.Write, i * Size.Page, Size.Page))];
        long checkpoints = _pool.Status.Checkpoints;

        thick.Write(0, Pattern.Of(1, Size.Page));

        Assert.InRange(_pool.Status.Checkpoints - checkpoints, 0, 1);
        Assert.All(overwrites, write => Assert.Equal(IoStatus.Ok, sparse.Finish(write)));
    }

    [Fact]
    public void LargeWriteThatBarelyFitsIsNotStarvedBySmallOnes()
    {
        SimulatedVolume sparse = _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true);
        sparse.FillUntilRefused();
        sparse.Discard(0, 270 * Size.Page);
        _pool.Sync();
        Task<IoStatus> Small() => sparse.Begin(VolumeOperation.Write, Size.MiB(4), Size.Page, loop: 1);
        sparse.Finish(Small());
        (Task<IoStatus> small, long checkpoints) = (Small(), _pool.Status.Checkpoints);

        Task<IoStatus> large = sparse.Begin(VolumeOperation.Write, 0, Size.MiB(1));
        _pool.Machine.RunUntil(() =>
        {
            small = small.IsCompleted ? Small() : small;
            return large.IsCompleted || _pool.Status.Checkpoints > checkpoints + 300;
        });

        Assert.True(large.IsCompleted);
        Assert.Equal(IoStatus.Ok, sparse.Finish(large));
    }

    [Fact]
    public void DiscardsOfMuchDataAreSpreadOverCheckpoints()
    {
        _pool.Machine.Tuning.Bounds = _pool.Machine.Tuning.Bounds with { LeavesFreedPerCheckpoint = 2 };
        SimulatedVolume volume = _pool.Close().Reopen().CreateVolume("v", Size.MiB(10));
        volume.Write(0, Pattern.Of(1, Size.MiB(10)));
        _pool.Sync();
        long checkpoints = _pool.Status.Checkpoints;

        for (int mib = 0; mib < 10; mib++)
            volume.Discard(Size.MiB(mib), Size.MiB(1));

        Assert.InRange(_pool.Status.Checkpoints - checkpoints, 3, 5);
    }

    [Fact]
    public void DiscardOnAFullPoolGivesItsSpaceToTheNextWrite()
    {
        SimulatedVolume sparse = _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true);
        long filled = sparse.FillUntilRefused();

        sparse.Discard(512, Size.MiB(2));

        Assert.Equal(IoStatus.Ok, sparse.Try(VolumeOperation.Write, filled, Size.MiB(1)));
    }

    [Fact]
    public void DestroyOnAFullPoolGivesEverythingBackEvenAcrossAPowerCut()
    {
        _pool.Machine.Tuning.Bounds = _pool.Machine.Tuning.Bounds with { LeavesFreedPerCheckpoint = 2 };
        (long available, long allocated) = (Available, _pool.Status.AllocatedBytes);
        _pool.CreateVolume("sparse", Size.MiB(64), isSparse: true).FillUntilRefused();

        _pool.Destroy("sparse");
        Assert.True(Available < available);
        _pool.CutPower().Reopen().Pause();

        Assert.Equal((available, allocated), (Available, _pool.Status.AllocatedBytes));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Fact]
    public void CreationWaitsForTheSpaceOfADestroyedVolume()
    {
        _pool.Machine.Tuning.Bounds = _pool.Machine.Tuning.Bounds with { LeavesFreedPerCheckpoint = 1 };
        _pool.CreateVolume("old", Size.MiB(10)).Write(0, Pattern.Of(1, Size.MiB(10)));
        _pool.Sync();
        _pool.Destroy("old");

        _pool.CreateVolume("new", Size.MiB(10));

        Assert.Equal(["tank", "tank/new"], _pool.Pool.Datasets().Select(dataset => dataset.Name));
    }

    [Fact]
    public void ReservationBeyondWhatIsAvailableIsRefusedAndChangesNothing()
    {
        long available = Available;

        PoolException refusal = Assert.Throws<PoolException>(() => _pool.CreateVolume("v", available));

        Assert.Equal(PoolError.NoSpace, refusal.Error);
        Assert.Equal(available, Available);
        Assert.Single(_pool.Pool.Datasets());
    }

    [Fact]
    public void FiguresCountDataMapAndReservation()
    {
        long available = Available;
        _pool.CreateVolume("v", 384 * Size.Page).Write(0, Pattern.Of(1, 10 * Size.Page));

        _pool.Sync();

        // Two leaves at most, and so far one. The root has two copies.
        const long Reserved = 388 * Size.Page, Referenced = 13 * Size.Page;
        (DatasetSpace volume, DatasetSpace root) = (_pool.Dataset("v").Space, _pool.Pool.Datasets()[0].Space);
        Assert.Equal(
            [Reserved, available - Referenced, Referenced, Reserved, Reserved - Referenced, 0], Figures(volume));
        Assert.Equal([Reserved, available - Reserved, 0, 0, 0, Reserved], Figures(root));

        static long[] Figures(DatasetSpace space) =>
        [
            space.UsedBytes, space.AvailableBytes, space.ReferencedBytes, space.ReservationBytes,
            space.UsedByReservationBytes, space.UsedByChildrenBytes,
        ];
    }

    [Fact]
    public void MapOfAFullVolumeIsUnderSixThousandthsOfIt()
    {
        var map = new Maps.MapShape(Size.TiB(1) / Size.Page);

        Assert.InRange(map.NodesMax.Pages * Size.Page, 1, Size.TiB(1) * 0.006);
    }

    [Fact]
    public void MemoryFollowsTheParametersAndNotTheLoadOrTheVolume()
    {
        using var pool = SimulatedPool.Create(
            Size.MiB(256), new() { DirtyDataMaxBytes = Size.KiB(64), CacheMaxBytes = Size.KiB(128) });
        SimulatedVolume volume = pool.CreateVolume("v", Size.TiB(1000), isSparse: true);
        var random = new Random(1);
        long peakBytes = 0;

        for (int i = 0; i < 4000; i++)
        {
            volume.Write(random.NextInt64(Size.TiB(1000) / Size.Page) * Size.Page, Pattern.Of(1, Size.Page));
            peakBytes = Math.Max(peakBytes, pool.Machine.Memory.LiveBytes);
        }

        // Over 50 MiB of nodes were made. A checkpoint's own buffers come to 2 MiB at most.
        Assert.True(pool.Status.AllocatedBytes > Size.MiB(50));
        Assert.InRange(peakBytes, 1, Size.MiB(2) + Size.KiB(64 + 128));
        Assert.InRange(pool.Machine.Engine.Cache.SizeBytes, 1, Size.KiB(128));
    }

    public void Dispose() => _pool.Dispose();
}
