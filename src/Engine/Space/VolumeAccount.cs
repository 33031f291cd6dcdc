using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

/// <summary>
/// The most that some changes can add to a volume, as they may all land in holes. Paths from the top of its map to a
/// leaf are counted apart, since the map may gain height meanwhile.
/// </summary>
internal readonly record struct Growth(AllocatedSize Data, long Paths, long MoreLeaves)
{
    /// <summary>Whatever lies between its two edges vanishes.</summary>
    public static Growth OfHole => new(AllocatedSize.Zero, Paths: 2, MoreLeaves: 0);

    /// <summary>Of adjacent pages, fewer than a branch covers.</summary>
    public static Growth OfWrite(int pages) => new(new(pages), pages == 1 ? 1 : 2, pages / LeafNode.FanOut);

    public static Growth operator +(Growth left, Growth right) =>
        new(left.Data + right.Data, left.Paths + right.Paths, left.MoreLeaves + right.MoreLeaves);

    public static Growth operator -(Growth left, Growth right) =>
        new(left.Data - right.Data, left.Paths - right.Paths, left.MoreLeaves - right.MoreLeaves);

    public AllocatedSize Nodes(MapShape map) => new(Paths * MapShape.PathSize(map.Height).Pages + MoreLeaves);
}

/// <summary>The part of a volume's account that the catalog decides.</summary>
internal sealed record SpaceTerms(MapShape Map)
{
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

    public AllocatedSize Owned => InSnapshots + Written + Leaked;

    /// <summary>The charge with changes that add up to so much. With none, it is certain.</summary>
    public AllocatedSize Charge(Growth growth = default) => InSnapshots + AllocatedSize.Max(
        Reserved,
        Leaked + AllocatedSize.Max(
            Written, AllocatedSize.Min(Written + growth.Data + growth.Nodes(Map), Map.FootprintMax)));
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

    /// <summary>The most nodes that checkpoints will write for the changes admitted so far.</summary>
    public AllocatedSize NodeDebt =>
        InFlight.Nodes(Terms.Map)
        + AllocatedSize.Min(Pending[0].Nodes(Terms.Map), Terms.Map.NodesMax)
        + AllocatedSize.Min(Pending[1].Nodes(Terms.Map), Terms.Map.NodesMax);
}
