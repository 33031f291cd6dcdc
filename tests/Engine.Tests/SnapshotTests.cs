using Uzvol.Engine.Tests.Rig;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

public sealed class SnapshotTests : IDisposable
{
    private static readonly byte[] Monday = Pattern.Noise(1, Size.MiB(1));
    private static readonly byte[] Tuesday = Pattern.Noise(2, Size.MiB(1));

    private readonly SimulatedPool _pool = SimulatedPool.Create();
    private readonly SimulatedVolume _volume;

    public SnapshotTests()
    {
        _volume = _pool.CreateVolume("v", Size.MiB(4), isSparse: true);
        _volume.Write(0, Monday);
        _pool.Snapshot("v@monday");
    }

    public void Dispose() => _pool.Dispose();

    [Fact]
    public void SnapshotHasUnflushedWritesAndSurvivesPowerCut()
    {
        _volume.Write(0, Tuesday);

        _pool.CutPower().Reopen();

        Assert.Equal(Monday, _pool.Volume("v@monday").Read(0, Size.MiB(1)));
        Assert.Equal(IoStatus.ReadOnly, _pool.Volume("v@monday").Try(VolumeOperation.Discard, 0, Size.Page));
    }

    [Fact]
    public void SnapshotUsesSpaceAsSoonAsAWriteMayHaveMadeItsDataUnique()
    {
        Assert.Equal(0, _pool.Dataset("v@monday").Space.UsedBytes);

        _volume.Write(0, Tuesday[..Size.Page]);

        Assert.True(_pool.Pool.HasUnsettledSnapshots);
        Assert.Equal(Size.Page, _pool.Dataset("v@monday").Space.UsedBytes);
        _pool.Sync();

        // The page, its leaf and both copies of the top.
        Assert.Equal(4 * Size.Page, _pool.Dataset("v@monday").Space.UsedBytes);
        Assert.False(_pool.Pool.HasUnsettledSnapshots);
    }

    [Fact]
    public void RollbackEndsTheOldVolumeAndItsJournalledWrites()
    {
        _volume.Write(0, Tuesday, forceUnitAccess: true);

        _pool.Edit(draft => draft.Rollback(_pool.Id("v@monday")));

        Assert.Equal(IoStatus.IoError, _volume.Try(VolumeOperation.Write, 0, Size.Page));
        Assert.Equal(Monday, _pool.Kill().Reopen().Volume("v").Read(0, Size.MiB(1)));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Fact]
    public void PromotedCloneOutlivesTheVolumeThatItCameFrom()
    {
        _pool.Clone("v@monday", "c").Write(Size.MiB(1), Tuesday);
        Assert.Throws<PoolException>(() => _pool.Destroy("v", "v@monday"));

        _pool.Edit(draft => draft.Promote(_pool.Id("c")));
        _pool.Destroy("v", "c@monday");

        Assert.Equal([.. Monday, .. Tuesday], _pool.Volume("c").Read(0, Size.MiB(2)));
        Assert.Empty(_pool.Close().Check().Faults);
    }

    [Fact]
    public void DeferredSnapshotGoesWithTheLastOfItsHoldsAndClones()
    {
        DatasetId monday = _pool.Id("v@monday");
        _pool.Clone("v@monday", "c");
        _pool.Edit(draft => draft.Hold(monday, "keep"));
        _pool.Edit(draft => draft.DestroyWhenFree(monday));

        _pool.Destroy("c");
        Assert.True(_pool.Dataset("v@monday").IsDeferred);
        _pool.Edit(draft => draft.Release(monday, "keep"));

        Assert.Null(_pool.Pool.Datasets().Find(monday));
    }

    [Fact]
    public void EditThatFailsPartWayChangesNothing()
    {
        Assert.Throws<PoolException>(() => _pool.Edit(draft =>
        {
            draft.Destroy([_pool.Id("v@monday")]);
            draft.CreateFilesystem(DatasetId.Root, "v");
        }));

        Assert.Equal(Monday, _pool.CutPower().Reopen().Volume("v@monday").Read(0, Size.MiB(1)));
    }

    [Fact]
    public void FreeingGoesOnAfterAPowerCut()
    {
        using var pool = SimulatedPool.Create(Size.MiB(64), new Tuning { Bounds = new(8, 8, 4, 8, 16, 4096, 1) });
        long empty = pool.Pool.Datasets()[0].Space.AvailableBytes;
        pool.CreateVolume("v", Size.MiB(8), isSparse: true).Write(0, Pattern.Noise(3, Size.MiB(8)));
        pool.Snapshot("v@s");
        pool.Destroy("v@s", "v");

        pool.CutPower().Reopen();
        Assert.InRange(pool.Status.FreeingBytes, Size.MiB(1), Size.MiB(8));
        pool.AwaitFreeing();

        Assert.Equal(empty, pool.Pool.Datasets()[0].Space.AvailableBytes);
    }

    [Fact]
    public void ThickVolumeIsSnapshottedOnlyIfItCanStillBeOverwritten()
    {
        SimulatedVolume thick = _pool.CreateVolume("thick", Size.MiB(4));
        thick.Write(0, Pattern.Noise(3, Size.MiB(4)));
        _pool.Snapshot("thick@fits");
        _pool.CreateVolume("filler", Size.MiB(64), isSparse: true).FillUntilRefused();

        thick.Write(0, Pattern.Noise(4, Size.MiB(4)));

        Assert.Equal(PoolError.NoSpace, Assert.Throws<PoolException>(() => _pool.Snapshot("thick@more")).Error);
    }

    [Fact]
    public void FullPoolTakesADiscardOfSharedPages()
    {
        _pool.CreateVolume("filler", Size.MiB(64), isSparse: true).FillUntilRefused();

        _volume.Discard(Size.Page, Size.KiB(64));

        Assert.Equal(Pattern.Zeros(Size.KiB(64)), _volume.Read(Size.Page, Size.KiB(64)));
    }

    [Fact]
    public void QuotaStopsTheVolumesBeneathItAndNoOthers()
    {
        DatasetId limited = _pool.CreateFilesystem("limited");
        _pool.Edit(draft => draft.SetQuota(limited, Size.MiB(1)));

        long written = _pool.CreateVolume("limited/v", Size.MiB(8), isSparse: true).FillUntilRefused();

        Assert.InRange(written, Size.KiB(960), Size.MiB(1));
        Assert.Throws<PoolException>(() => _pool.Edit(draft => draft.SetQuota(limited, Size.KiB(512))));
        Assert.Throws<PoolException>(() => _pool.Edit(draft => draft.Rename(_volume.Id, limited, "moved")));
        _volume.Write(0, Tuesday);
    }

    [Fact]
    public void ShrinkingAndGrowingAgainReadsZerosAndLeavesTheSnapshotWhole()
    {
        _volume.Write(Size.MiB(3), Tuesday);

        _pool.Edit(draft => draft.Resize(_volume.Id, Size.KiB(512)));
        Assert.Equal(IoStatus.Invalid, _volume.Try(VolumeOperation.Read, Size.KiB(512), Size.Page));
        _pool.Edit(draft => draft.Resize(_volume.Id, Size.TiB(1)));

        Assert.Equal([.. Monday[..Size.KiB(512)], .. Pattern.Zeros(Size.KiB(3584))], _volume.Read(0, Size.MiB(4)));
        Assert.Equal(Monday, _pool.Volume("v@monday").Read(0, Size.MiB(1)));
        Assert.Empty(_pool.Close().Check().Faults);
    }
}
