using Uzvol.Engine.Datasets;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Units;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests;

/// <summary>What one dataset or command may cost the others, in simulated time, checkpoints and memory.</summary>
public sealed class InterferenceTests
{
    private const long LeafBytes = 192L * Size.Page;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ThickVolumeKeepsItsSpaceWhenItsDestroyIsCutShort(bool cutsPower)
    {
        using var pool = SimulatedPool.Create(Size.MiB(64), Roomy()).WithoutCompression();
        Scatter(pool, "old", leaves: 400, LeafBytes * 84);
        DatasetId thick = pool.CreateVolume("thick", Size.MiB(32)).Id, old = pool.Id("old");
        pool.CreateVolume("sparse", Size.MiB(128), isSparse: true);
        pool.Close().Reopen();
        SimulatedVolume sparse = pool.Volume("sparse");
        List<Task<IoStatus>> writes = [];

        Task destroy = pool.Pool.EditAsync(draft =>
        {
            draft.Destroy([thick, old]);
            for (int i = 0; i < 32; i++)
                writes.Add(sparse.Begin(VolumeOperation.Write, Size.MiB(i), Size.MiB(1), force: true));
        });
        pool.Machine.RunUntil(() => destroy.IsCompleted || (writes.Count > 0 && writes.All(w => w.IsCompleted)));
        (cutsPower ? pool.CutPower() : pool.Kill()).Reopen();

        for (int i = 0; pool.Dataset("thick") is not null && i < 32; i++)
            Assert.Equal(IoStatus.Ok, pool.Volume("thick").Try(VolumeOperation.Write, Size.MiB(i), Size.MiB(1)));
    }

    [Fact]
    public void CommandThatCanNeverFitDoesNotHoldOthersUntilFreeingEnds()
    {
        using var pool = SimulatedPool.Create(Size.MiB(256)).WithoutCompression();
        Scatter(pool, "old", leaves: 4000, LeafBytes);
        pool.Destroy("old");
        long before = pool.Status.Checkpoints;

        _ = pool.Pool.EditAsync(draft => draft.SetReservation(
            draft.CreateVolume(DatasetId.Root, "huge", new(Size.TiB(1), 16384, 512)), Reservation.Auto));
        pool.Set(DatasetId.Root, "a:b", "c");

        Assert.InRange(pool.Status.Checkpoints - before, 0, 8);
    }

    [Fact]
    public void WriteOverQuotaIsNotHeldByFreeingElsewhere()
    {
        using var pool = SimulatedPool.Create(Size.MiB(256)).WithoutCompression();
        DatasetId limited = pool.CreateFilesystem("q");
        pool.Edit(draft => draft.SetQuota(limited, Size.MiB(1)));
        SimulatedVolume v = pool.CreateVolume("q/v", Size.MiB(8), isSparse: true);
        long end = v.FillUntilRefused();
        Scatter(pool, "old", leaves: 4000, LeafBytes);
        pool.Destroy("old");
        long before = pool.Status.Checkpoints;

        Assert.Equal(IoStatus.NoSpace, v.Try(VolumeOperation.Write, end, Size.Page));

        Assert.InRange(pool.Status.Checkpoints - before, 0, 8);
    }

    [Fact]
    public void VolumeNearItsQuotaDoesNotSlowOneOutsideIt()
    {
        using var pool = SimulatedPool.Create(Size.MiB(256)).WithoutCompression();
        DatasetId limited = pool.CreateFilesystem("q");
        pool.Edit(draft => draft.SetQuota(limited, Size.MiB(1)));
        SimulatedVolume v = pool.CreateVolume("q/v", Size.MiB(8), isSparse: true);
        SimulatedVolume other = pool.CreateVolume("other", Size.MiB(64), isSparse: true);
        v.Write(0, Pattern.Of(1, Size.KiB(900)));
        pool.Sync();
        TimeSpan alone = TimeWrites();

        Hammer(pool, v.Id, depth: 32, pages: 200);
        pool.Machine.RunFor(TimeSpan.FromMilliseconds(20));
        TimeSpan beside = TimeWrites();

        Assert.InRange(beside, TimeSpan.Zero, 4 * alone);

        TimeSpan TimeWrites()
        {
            TimeSpan start = pool.Machine.Scheduler.Now;
            for (int i = 0; i < 100; i++)
                other.Write(i * Size.Page, Pattern.Of(1, Size.Page));
            return pool.Machine.Scheduler.Now - start;
        }
    }

    [Theory]
    [InlineData("quota")]
    [InlineData("create")]
    public void CommandThatFitsIsNotRefusedBecauseASparseVolumeIsBusy(string command)
    {
        using var pool = SimulatedPool.Create(Size.MiB(1024), Roomy()).WithoutCompression();
        DatasetId folder = pool.CreateFilesystem("f");
        DatasetId busy = pool.CreateVolume("f/busy", Size.TiB(1), isSparse: true).Id;
        pool.Machine.Tuning.CacheMaxBytes = 1;
        Hammer(pool, busy, depth: 128, pages: 256, stride: 84 * LeafBytes);
        pool.Machine.RunFor(TimeSpan.FromMilliseconds(20));
        pool.Sync();
        long used = pool.Dataset("f").Space.UsedBytes, available = pool.Dataset("f").Space.AvailableBytes;

        var shape = new VolumeShape(available * 9 / 10 / Size.Page * Size.Page, 16384, 512);

        // The writer only ever overwrites the same 256 pages.
        pool.Edit(draft =>
        {
            if (command == "quota")
                draft.SetQuota(folder, 3 * used);
            else
                draft.SetReservation(draft.CreateVolume(folder, "new", shape), Reservation.Auto);
        });

        Assert.True(command == "quota" ? pool.Dataset("f").QuotaBytes > 0 : pool.Dataset("f/new") is not null);
    }

    [Fact]
    public void DestroyingTheNewerHalfOfTenThousandSnapshotsIsNotQuadratic()
    {
        // Each of the older snapshots brought a page, and all those pages were overwritten before the 5,001st.
        (Catalog catalog, List<DatasetId> snapshots) = Chain(10_000);
        Dataset middle = catalog[snapshots[5000]];
        var page = new Usage(new(1), DataPages: 1, NodePages: 0, PhysicalPages: 1);
        DeadSpace dead = DeadSpace.Of(snapshots.Take(5000).Select(id => (catalog[id].CreateTxg, page)));
        catalog.Put(middle with { Image = middle.Image! with { Dead = dead } });
        var draft = new CatalogDraft(catalog, new(20_000), DateTimeOffset.UnixEpoch, () => 1);
        long allocated = GC.GetAllocatedBytesForCurrentThread();

        draft.Destroy(snapshots.Skip(5000));
        draft.Finish();

        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - allocated, 0, Size.MiB(100));
    }

    [Fact]
    public void WrittenSinceForEverySnapshotIsNotQuadratic()
    {
        (Catalog catalog, List<DatasetId> snapshots) = Chain(3000);
        var tree = new DatasetTree("tank", catalog, AllocatedSize.Zero, new HashSet<DatasetId>());
        long allocated = GC.GetAllocatedBytesForCurrentThread();

        snapshots.ForEach(id => tree.WrittenBytesSince(id, snapshots[0]));

        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - allocated, 0, Size.MiB(50));
    }

    [Fact]
    public void ThinlySpreadMapIsFreedAsQuicklyAsADenseOne()
    {
        (TimeSpan dense, TimeSpan spread) = (TimeDestroy(LeafBytes), TimeDestroy(84 * LeafBytes));

        Assert.True(spread < 5 * dense, $"one checkpoint: {dense} dense, {spread} spread");

        static TimeSpan TimeDestroy(long stride)
        {
            using var pool = SimulatedPool.Create(Size.MiB(512), new() { Bounds = QueueBounds.Standard })
                .WithoutCompression();
            Scatter(pool, "v", leaves: 8000, stride);
            pool.Close().Reopen();
            TimeSpan start = pool.Machine.Scheduler.Now;
            pool.Destroy("v");
            return pool.Machine.Scheduler.Now - start;
        }
    }

    [Fact]
    public void WhatIsAddedAfterALostLeafReadsAsZeros()
    {
        using var pool = SimulatedPool.Create().WithoutCompression();
        pool.CreateVolume("v", Size.KiB(64)).Write(0, Pattern.Of(1, Size.KiB(64)));
        pool.Close().Find([.. "uzmn"u8, 0, 0, 0, 0]).ForEach(pool.Spoil);
        SimulatedVolume v = pool.Reopen().Volume("v");
        v.Write(0, Pattern.Of(2, Size.KiB(64)));
        pool.Sync();

        pool.Edit(draft => draft.Resize(v.Id, Size.KiB(128)));

        Assert.Equal(Pattern.Zeros(Size.KiB(64)), v.Read(Size.KiB(64), Size.KiB(64)));
    }

    private static Tuning Roomy() => new() { DirtyDataMaxBytes = Size.MiB(8), Bounds = QueueBounds.Standard };

    private static DatasetId Scatter(SimulatedPool pool, string name, int leaves, long stride)
    {
        SimulatedVolume volume = pool.CreateVolume(name, leaves * stride, isSparse: true);
        byte[] page = Pattern.Of(1, Size.Page);
        for (int i = 0; i < leaves; i++)
            volume.Write(i * stride, page);
        pool.Sync();
        return volume.Id;
    }

    private static void Hammer(SimulatedPool pool, DatasetId id, int depth, int pages, long stride = Size.Page)
    {
        Volume volume = pool.Pool.Volume(id);
        int next = 0;
        for (int i = 0; i < depth; i++)
            Issue();

        void Issue() =>
            new ClientRequest(pool.Machine, VolumeOperation.Write, next++ % pages * stride, Size.Page, false)
                .Submit(volume, pool.Machine.Loops[1], _ => Issue());
    }

    private static (Catalog, List<DatasetId>) Chain(int count)
    {
        var catalog = new Catalog([], DatasetId.Root, new(Size.Page));
        catalog.Put(new Dataset { Id = catalog.TakeId(), Kind = DatasetKind.Filesystem });
        var draft = new CatalogDraft(catalog, new(1), DateTimeOffset.UnixEpoch, () => 1);
        DatasetId id = draft.CreateVolume(DatasetId.Root, "v", new(1 << 30, 16384, 512));
        catalog = draft.Finish();
        List<DatasetId> snapshots = [];
        for (int i = 0; i < count; i++)
        {
            Dataset head = catalog[id];
            snapshots.Add(catalog.TakeId());
            catalog.Put(head with
            {
                Id = snapshots[^1],
                Kind = DatasetKind.Snapshot,
                Parent = id,
                Name = $"s{i}",
                CreateTxg = new(2 + i),
                Image = head.Image! with { Key = null },
            });
            catalog.Put(head with { Previous = snapshots[^1], Image = head.Image with { Base = snapshots[^1] } });
        }
        return (catalog, snapshots);
    }
}
