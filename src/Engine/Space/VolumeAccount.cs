using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

/// <summary>The most that some changes can add to a volume, as they may all land in holes.</summary>
internal readonly record struct Growth(AllocatedSize Data, AllocatedSize Nodes)
{
    public AllocatedSize Total => Data + Nodes;

    public static Growth OfWrite(MapShape map, int pages) => new(new(pages), map.NodesForWrite(pages));

    public static Growth OfHole(MapShape map) => new(AllocatedSize.Zero, map.NodesForHole);

    public static Growth operator +(Growth left, Growth right) => new(left.Data + right.Data, left.Nodes + right.Nodes);

    public static Growth operator -(Growth left, Growth right) => new(left.Data - right.Data, left.Nodes - right.Nodes);
}

/// <summary>A volume's claim on the pool. Only the <see cref="SpaceBudget"/> changes it.</summary>
internal sealed class VolumeAccount(MapShape map)
{
    public AllocatedSize Reserved { get; set; }

    /// <summary>The volume's map, and all that it points to.</summary>
    public AllocatedSize Referenced { get; set; }

    /// <summary>What was under its lost map nodes. To write that again takes new space, reserved or not.</summary>
    public AllocatedSize Leaked { get; set; }

    /// <summary>Writes that have their space, but have not reached the disk.</summary>
    public Growth InFlight { get; set; }

    /// <summary>Changes that await a checkpoint, by the parity of their transaction.</summary>
    public Growth[] Pending { get; } = new Growth[2];

    /// <summary>The charge if all unmerged writes turn out to replace others.</summary>
    public AllocatedSize CertainCharge => AllocatedSize.Max(Reserved, Referenced + Leaked);

    /// <summary>The most nodes that checkpoints will write for the changes admitted so far.</summary>
    public AllocatedSize NodeDebt =>
        InFlight.Nodes
        + AllocatedSize.Min(Pending[0].Nodes, map.NodesMax)
        + AllocatedSize.Min(Pending[1].Nodes, map.NodesMax);

    /// <summary>The charge if none does, with so much more on top.</summary>
    public AllocatedSize Charge(AllocatedSize more = default) =>
        CertainChargeWith(InFlight.Total + Pending[0].Total + Pending[1].Total + more);

    public AllocatedSize CertainChargeWith(AllocatedSize more) =>
        AllocatedSize.Max(CertainCharge, AllocatedSize.Min(Referenced + more, map.FootprintMax) + Leaked);
}
