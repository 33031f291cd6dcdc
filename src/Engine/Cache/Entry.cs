using Uzvol.Engine.Maps;

namespace Uzvol.Engine.Cache;

/// <summary>Data and map nodes each have a set of lists of their own.</summary>
internal enum PageKind : byte
{
    Data,
    Node,
}

internal enum ArcList : byte
{
    /// <summary>Cached, and used at most once.</summary>
    Recent,

    /// <summary>Cached, and used again.</summary>
    Frequent,

    /// <summary>Evicted from <see cref="Recent"/>. Only the key is left.</summary>
    RecentGhosts,

    FrequentGhosts,
}

/// <summary>The header of a cached page, or a ghost. Entries refer to each other by number.</summary>
internal struct Entry
{
    public const int Bytes = 40;
    public const int None = -1;

    public Location Location;
    public ulong Tag;
    public int NextInBucket;
    public int Newer;
    public int Older;

    /// <summary>Its number in the <see cref="PageStore"/>, unless it is a ghost.</summary>
    public int Page;

    /// <summary>By its shard's clock.</summary>
    public uint LastUse;
    public byte PageInBlock;
    public PageKind Kind;
    public ArcList List;

    /// <summary>It came by read-ahead or from a checkpoint, and no request has asked for it yet.</summary>
    public bool IsUnread;

    public readonly CacheKey Key => new(Location, Tag, PageInBlock);

    public readonly bool IsGhost => List >= ArcList.RecentGhosts;
}
