using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

/// <summary>The most that some changes can add to a volume, as they may all land in holes.</summary>
/// <param name="Data">What they have taken on the disk.</param>
/// <param name="Paths">From the top of its map to a leaf, counted apart since the map may gain height.</param>
/// <param name="MoreLeaves">Between the ends of long writes.</param>
/// <param name="Edges">Blocks that they may write in part, and so leave for the <see cref="Unpacker"/>.</param>
/// <param name="PackedPages">Pages of the volume that they compress.</param>
internal readonly record struct Growth(AllocatedSize Data, long Paths, long MoreLeaves, long Edges, long PackedPages)
{
    /// <summary>Whatever lies between its two edges vanishes.</summary>
    public static Growth OfHole => new() { Paths = 2 };

    /// <summary>Of an extent: a compressed block, or else adjacent pages, fewer than a branch covers.</summary>
    public static Growth OfWrite(int pages, in PackedBlock block) => block.IsNone
        ? new(new(pages), Paths: Math.Min(pages, 2), pages / LeafNode.FanOut, Edges: Math.Min(pages, 2), PackedPages: 0)
        : new(new(pages), Paths: 1, MoreLeaves: 0, Edges: 0, block.BlockPages);

    public static Growth operator +(Growth left, Growth right) => new(
        left.Data + right.Data,
        left.Paths + right.Paths,
        left.MoreLeaves + right.MoreLeaves,
        left.Edges + right.Edges,
        left.PackedPages + right.PackedPages);

    public static Growth operator -(Growth growth) =>
        new(new(-growth.Data.Pages), -growth.Paths, -growth.MoreLeaves, -growth.Edges, -growth.PackedPages);

    public AllocatedSize Nodes(MapShape map) => new(Paths * MapShape.PathSize(map.Height).Pages + MoreLeaves);
}

/// <summary>The part of a volume's account that the catalog decides.</summary>
internal sealed record SpaceTerms(MapShape Map)
{
    // Over all the volumes that a pool can hold, an eighth of the slop.
    private const int OverrunDivisor = 256;

    /// <summary>The nearest one above it. Null once the volume is gone, and counts for nothing.</summary>
    public SpaceLimit? Limit { get; init; }

    public AllocatedSize Reserved { get; init; }

    /// <summary>What its snapshots have, whether or not it still references that.</summary>
    public AllocatedSize InSnapshots { get; init; }

    /// <summary>What it alone has.</summary>
    public AllocatedSize Written { get; init; }

    /// <summary>What was under its lost map nodes. To write that again takes new space, reserved or not.</summary>
    public AllocatedSize Leaked { get; init; }

    /// <summary>Whether it has a snapshot or an origin, so that to replace a page need not free one.</summary>
    public bool SharesPages { get; init; }

    public int BlockPages { get; init; } = 1;

    /// <inheritdoc cref="VolumeImage.PackedPages"/>
    public long PackedPages { get; init; }

    public AllocatedSize Owned => InSnapshots + Written + Leaked;

    /// <summary>The charge with changes that add up to so much. With none, it is certain.</summary>
    public AllocatedSize Charge(Growth growth = default) => InSnapshots + AllocatedSize.Max(
        Reserved,
        Leaked + AllocatedSize.Max(
            Written,
            AllocatedSize.Min(Written + growth.Data + growth.Nodes(Map) + Unpacked(growth), Ceiling(growth))));

    /// <summary>The most pages that checkpoints will write plain, out of the extents that changes overlap.</summary>
    public AllocatedSize Unpacked(Growth growth) =>
        new(Math.Min(growth.Edges * Math.Max(BlockPages - 2, 0), PackedPages + growth.PackedPages));

    // Extents that cannot be read stay beside the pages that replace them. The slop absorbs the first of those, as it
    // does leaks. Then the volume pays for what it writes, or it would take what others have reserved.
    private AllocatedSize Ceiling(Growth growth) =>
        (Written - Map.FootprintMax).Pages > Math.Max(Map.Pages / OverrunDivisor, BlockPages)
            ? Written + growth.Data
            : Map.FootprintMax;
}

/// <summary>A volume's claim on the pool. Only the <see cref="SpaceBudget"/> changes it.</summary>
internal sealed class VolumeAccount(SpaceTerms terms)
{
    public SpaceTerms Terms { get; set; } = terms;

    /// <summary>Writes that have their space, but have not reached the disk.</summary>
    public Growth InFlight { get; set; }

    /// <summary>Changes that await a checkpoint, by the parity of their transaction.</summary>
    public Growth[] Pending { get; } = new Growth[2];

    public Growth Unsettled => InFlight + Pending[0] + Pending[1];

    /// <summary>The most that checkpoints will write for the changes admitted so far.</summary>
    public AllocatedSize Debt =>
        InFlight.Nodes(Terms.Map) + Terms.Unpacked(Unsettled)
        + AllocatedSize.Min(Pending[0].Nodes(Terms.Map), Terms.Map.NodesMax)
        + AllocatedSize.Min(Pending[1].Nodes(Terms.Map), Terms.Map.NodesMax);

    /// <summary>The most that one more change can add to that.</summary>
    public AllocatedSize DebtOf(Growth growth) =>
        growth.Nodes(Terms.Map) + Terms.Unpacked(Unsettled + growth) - Terms.Unpacked(Unsettled);
}
