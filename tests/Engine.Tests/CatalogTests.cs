using Uzvol.Engine.Tests.Rig;

namespace Uzvol.Engine.Tests;

public sealed class CatalogTests
{
    [Fact]
    public void HundredsOfVolumesWithLongPropertiesComeBackAsTheyWere()
    {
        using var pool = SimulatedPool.Create(Size.MiB(256));
        for (int i = 0; i < 200; i++)
            pool.Set(pool.CreateVolume($"v{i}", Size.MiB(1), isSparse: true).Id, "test:note", new('é', 2000 + i));
        for (int i = 50; i < 130; i++)
            pool.Destroy($"v{i}");
        pool.Set(pool.CreateVolume("last", Size.MiB(1)).Id, "test:note", "a\0b\n");
        var before = pool.Pool.Datasets().Select(Describe).ToList();

        pool.CutPower().Reopen();

        Assert.Equal(before, pool.Pool.Datasets().Select(Describe));
        Assert.Empty(pool.Close().Check().Faults);

        static string Describe(DatasetInfo dataset) =>
            $"{dataset with { Properties = null!, Received = null!, Holds = null! }} "
            + $"{string.Join(',', dataset.Properties)} {string.Join(',', dataset.Received)}";
    }

    [Fact]
    public void HugePoolKeepsItsSpaceMapThroughSeveralLevels()
    {
        using var pool = SimulatedPool.Create(Size.TiB(8)).WithoutCompression();
        pool.CreateVolume("v", Size.TiB(7)).Write(Size.TiB(6), Pattern.Of(1, Size.MiB(1)));
        long allocated = pool.Close().Reopen().Status.AllocatedBytes;

        pool.Close().Reopen();

        Assert.Equal(allocated, pool.Status.AllocatedBytes);
        Assert.InRange(allocated, Size.MiB(1), Size.MiB(2));
        Assert.Equal(Pattern.Of(1, Size.MiB(1)), pool.Volume("v").Read(Size.TiB(6), Size.MiB(1)));
        Assert.Empty(pool.Close().Check().Faults);
    }

    [Fact]
    public void DuplicateNameOversizedPropertiesAndUnknownDatasetsAreRefused()
    {
        using var pool = SimulatedPool.Create();
        DatasetId id = pool.CreateVolume("v", Size.MiB(1)).Id;

        Assert.Equal(PoolError.Exists, ErrorOf(() => pool.CreateVolume("v", Size.MiB(1))));
        Assert.Equal(PoolError.Invalid, ErrorOf(() => pool.CreateVolume("w", 100)));
        Assert.Equal(PoolError.Invalid, ErrorOf(() => pool.Set(id, "test:note", new('x', 70_000))));
        Assert.Equal(PoolError.NotFound, ErrorOf(() => pool.Set(new(99), "sync", "always")));
        Assert.Equal(PoolHealth.Online, pool.Status.Health);
        Assert.Empty(pool.Dataset("v").Properties);
    }

    [Fact]
    public void CommandWhoseCheckpointFailsIsNotSeen()
    {
        using var pool = SimulatedPool.Create();
        pool.Disk.Faults = new() { WriteFailsOdds = 1 };

        Assert.Equal(PoolError.Suspended, ErrorOf(() => pool.CreateVolume("v", Size.MiB(1))));

        Assert.Single(pool.Pool.Datasets());
    }

    [Fact]
    public void LabelTellsNameStateAndHost()
    {
        using var pool = SimulatedPool.Create();
        ulong guid = pool.Pool.Guid;
        pool.Machine.HostId = 42;

        pool.Close().Reopen(new() { NewName = "vat" }).Close(PoolState.Exported);

        Assert.Equal(
            new PoolLabel("vat", guid, PoolState.Exported, HostId: 42, pool.Vdev.Record.Guid),
            pool.Machine.Await(pool.Machine.Engine.ReadLabelAsync(pool.Disk)));
        Assert.Empty(pool.Machine.Shared.Regions);
    }

    [Fact]
    public void PoolIsNotOpenedTwice()
    {
        using var pool = SimulatedPool.Create();

        Assert.Equal(PoolError.Exists, ErrorOf(() => pool.Reopen()));
    }

    private static PoolError ErrorOf(Action command) => Assert.Throws<PoolException>(command).Error;
}
