using System.Numerics;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>The arithmetic of a block map, all of whose leaves are at one depth.</summary>
internal sealed class MapShape
{
    public const int HeightMax = 7;

    // So that a leaf always has a parent, which reads its leaves together.
    private const int HeightMin = 2;

    private static readonly long[] Spans =
        [.. Enumerable.Range(0, HeightMax + 1).Select(level => (long)BigInteger.Pow(MapNode.FanOut, level))];

    public MapShape(long pages)
    {
        Pages = pages;
        Height = HeightMin;
        while (Spans[Height] < pages)
            Height++;
        for (int level = 0; level < Height; level++)
            NodesMax += new AllocatedSize((pages + NodeSpan(level) - 1) / NodeSpan(level));
    }

    public long Pages { get; }

    public int Height { get; }

    public int RootLevel => Height - 1;

    /// <summary>The size of the map of a full volume.</summary>
    public AllocatedSize NodesMax { get; }

    /// <summary>The most that the volume can take.</summary>
    public AllocatedSize FootprintMax => new AllocatedSize(Pages) + NodesMax;

    /// <summary>The pages under one entry of a node at this level.</summary>
    public static long EntrySpan(int level) => Spans[level];

    public static long NodeSpan(int level) => Spans[level + 1];

    public static int IndexIn(int level, VolumePage page) => (int)(page.Index / Spans[level] % MapNode.FanOut);

    /// <summary>The most nodes that a checkpoint writes for a write of this many adjacent pages.</summary>
    public AllocatedSize NodesForWrite(int pages) => new(pages == 1 ? Height : 2 * Height + pages / MapNode.FanOut);

    /// <summary>The same for a hole: whatever lies between its two edges vanishes.</summary>
    public AllocatedSize NodesForHole => new(2 * Height);
}
