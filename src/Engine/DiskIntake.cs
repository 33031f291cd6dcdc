using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Parity;
using Uzvol.Engine.Vdevs;
using Uzvol.Params.Text;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine;

/// <summary>Checks and prepares disks that are to join a pool. A refusal is a <see cref="PoolException"/>.</summary>
internal sealed class DiskIntake(EngineServices services, DiskSession session)
{
    /// <summary>To follow those that the pool has.</summary>
    public List<Vdev> MakeVdevs(IReadOnlyList<VdevPlan> plans)
    {
        RequireRoomFor([.. plans.SelectMany(plan => plan.Disks)]);
        List<Vdev> vdevs = [.. session.Disks.Vdevs];
        foreach (VdevPlan plan in plans)
        {
            StripeShape shape = plan.Parity == 0 ? StripeShape.OneColumn : new(plan.Disks.Count, plan.Parity);
            if (!shape.IsLegal || plan.Disks.Count == 0)
                throw Refusal($"a raidz takes more disks than it has parity, and at most {StripeShape.WidthMax}");
            IDisk smallest = plan.Disks.MinBy(disk => disk.SizeBytes)!;
            if (plan.Geometry is null && smallest.SizeBytes < StorageEngine.DiskBytesMin)
            {
                throw Refusal($"{smallest.Path} is {ByteSize.Format(smallest.SizeBytes)}, less than the minimum size "
                    + $"({ByteSize.Format(StorageEngine.DiskBytesMin)}); use a larger disk or file");
            }

            Geometry geometry = plan.Geometry ?? Geometry.For(smallest.SizeBytes);
            vdevs.Add(new(
                services.NextId(),
                geometry with
                {
                    Shape = shape,
                    Start = new Layout(vdevs.Select(vdev => vdev.Geometry)).NextStart,
                    JournalPages = vdevs.Count == 0 ? geometry.JournalPages : 0,
                },
                plan.Disks.Select((disk, index) => NewLeaf(disk, column: index % shape.Width))));
        }
        return plans.Count > 0 && new Layout(vdevs.Select(vdev => vdev.Geometry)).IsLegal
            ? vdevs[session.Disks.Vdevs.Count..]
            : throw Refusal("the pool would have no space, or more than it can address");
    }

    /// <summary>One that has nothing yet, for the column of another.</summary>
    public Leaf MakeMirrorOf(Leaf existing, IDisk disk, bool replaces)
    {
        Vdev vdev = session.Disks.VdevOf(existing);
        if (!replaces && vdev.Geometry.Shape.Parity > 0)
            throw Refusal("can only attach to mirrors and top-level disks");
        if (existing.Record.Replaces != 0 || vdev.Leaves.Any(leaf => leaf.Record.Replaces == existing.Record.Guid))
            throw Refusal("it is part of a replacement; wait, or use 'pool detach'");
        RequireRoomFor([disk]);
        if (LabelStore.PagesOf(disk) < vdev.Geometry.DiskPages)
            throw Refusal("device is too small");
        Leaf leaf = NewLeaf(disk, existing.Record.Column);
        leaf.Record = leaf.Record.Lacking(after: default) with { Replaces = replaces ? existing.Record.Guid : 0 };
        return leaf;
    }

    /// <inheritdoc cref="LabelStore.StampAsync"/>
    public async Task StampAsync(IReadOnlyList<Leaf> leaves, RootRecord? root)
    {
        if (await session.Labels.StampAsync(leaves, root) is { } failed)
            throw new PoolException(PoolError.DiskFailed, $"cannot write the labels of {failed.Record.Path}");
    }

    private static PoolException Refusal(string reason) => new(PoolError.Invalid, reason);

    private Leaf NewLeaf(IDisk disk, int column) =>
        session.Disks.NewLeaf(new(services.NextId(), disk.Path, LabelStore.PagesOf(disk), column), disk);

    private void RequireRoomFor(IReadOnlyList<IDisk> disks)
    {
        HashSet<IDisk?> known = [.. session.Disks.Leaves.Select(leaf => leaf.Disk)];
        if (disks.FirstOrDefault(disk => !known.Add(disk)) is { } repeated)
            throw Refusal($"{repeated.Path} is named twice, or is in the pool already");
        if (session.Disks.Leaves.Length + disks.Count > DiskRecord.CountMax)
            throw Refusal($"a pool can have at most {DiskRecord.CountMax} disks");
    }
}
