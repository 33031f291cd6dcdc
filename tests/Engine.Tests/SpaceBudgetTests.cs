using Uzvol.Engine.Datasets;
using Uzvol.Engine.Space;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Tests;

public sealed class SpaceBudgetTests
{
    [Fact]
    public void PagesForUnpackingAreHeldUntilTheCheckpointIsDurable()
    {
        using var pool = SimulatedPool.Create();
        SimulatedVolume written = pool.CreateVolume("v", Size.MiB(1), blockBytes: Size.KiB(128));
        written.Write(offset: 0, Pattern.Of(1, Size.MiB(1)));
        pool.Sync();
        Catalog catalog = pool.Pool.Datasets().Catalog;
        Dataset volume = catalog[written.Id];
        var state = new VolumeState(volume.Id, volume.Image!);
        var budget = new SpaceBudget(
            new([pool.Geometry]), new(catalog, [(volume, state)]), volume.Referenced.Allocated);
        AllocatedSize idle = budget.HeldBack;
        var onePage = Growth.OfWrite(pages: 1, block: default);
        budget.BeginWrite(state.Account, onePage);
        budget.CommitWrite(state.Account, onePage, new(9));

        budget.Settle(state.Account, new(9), volume.Image!, volume.Referenced.Allocated, leaked: default);

        Assert.Equal(idle + new AllocatedSize(30), budget.HeldBack);
        budget.OnDurable();
        Assert.Equal(idle, budget.HeldBack);
    }
}
