using System.Numerics;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Maps;

/// <summary>The arithmetic of a block map, all of whose leaves are at one depth.</summary>
internal sealed class MapShape
{
    public const int HeightMax = 8;

    // So that a leaf always has a parent, which reads its leaves together.
    public const int HeightMin = 2;

    /// <summary>Branches are read one by one, and each takes as long as this many leaves read together.</summary>
    public const int LeavesPerBranchRead = 16;

    private static readonly long[] Spans =
    [
        1,
        .. Enumerable.Range(0, HeightMax).Select(n => LeafNode.FanOut * (long)BigInteger.Pow(BranchNode.FanOut, n)),
    ];

    /// <summary>Of at least this height, and more if the pages need it.</summary>
    public MapShape(long pages, int height = HeightMin)
    {
        Pages = pages;
        Height = Math.Max(height, HeightMin);
        while (Spans[Height] < pages)
            Height++;
        for (int level = 0; level < Height; level++)
            NodesMax += new AllocatedSize((pages + NodeSpan(level) - 1) / NodeSpan(level) * CopiesAt(level));
    }

    public long Pages { get; }

    public int Height { get; }

    /// <summary>The size of the map of a full volume.</summary>
    public AllocatedSize NodesMax { get; }

    /// <summary>The most that the volume can take.</summary>
    public AllocatedSize FootprintMax => new AllocatedSize(Pages) + NodesMax;

    public static int CopiesAt(int level) => level == 0 ? 1 : 2;

    /// <summary>The nodes from a root to a leaf.</summary>
    public static AllocatedSize PathSize(int height) => new(2 * height - 1);

    /// <summary>The pages under one entry of a node at this level.</summary>
    public static long EntrySpan(int level) => Spans[level];

    public static long NodeSpan(int level) => Spans[level + 1];

    public static int IndexIn(int level, VolumePage page) =>
        (int)(level == 0 ? page.Index % LeafNode.FanOut : page.Index / Spans[level] % BranchNode.FanOut);
}
