using Uzvol.Engine.Units;

namespace Uzvol.Engine.Cache;

/// <summary>The cache's sizes, and its counts since the server started. Each look-up is for one page or node.</summary>
internal record struct ArcStatistics
{
    /// <summary>Pages, headers and ghosts.</summary>
    public long SizeBytes { get; set; }

    /// <summary>What it may grow to, given the memory that is free.</summary>
    public long TargetBytes { get; set; }

    public long MinBytes { get; set; }

    public long MaxBytes { get; set; }

    public long MetaLimitBytes { get; set; }

    public long DataPages { get; set; }

    public long NodePages { get; set; }

    /// <summary>Of both kinds. The other pages are in the recent lists.</summary>
    public long FrequentPages { get; set; }

    public long Ghosts { get; set; }

    public long DataHits { get; set; }

    public long DataMisses { get; set; }

    public long NodeHits { get; set; }

    public long NodeMisses { get; set; }

    /// <summary>Look-ups by read-ahead, for either kind.</summary>
    public long AheadHits { get; set; }

    public long AheadMisses { get; set; }

    public long RecentHits { get; set; }

    public long FrequentHits { get; set; }

    public long RecentGhostHits { get; set; }

    public long FrequentGhostHits { get; set; }

    public long Evictions { get; set; }

    public readonly long DataBytes => DataPages * Page.Bytes;

    public readonly long NodeBytes => NodePages * Page.Bytes;

    public readonly long FrequentBytes => FrequentPages * Page.Bytes;

    public readonly long Hits => DataHits + NodeHits + AheadHits;

    public readonly long Misses => DataMisses + NodeMisses + AheadMisses;

    public void CountLookUp(PageKind kind, bool isAhead, bool isHit) => _ = (isAhead, kind, isHit) switch
    {
        (true, _, true) => AheadHits++,
        (true, _, false) => AheadMisses++,
        (_, PageKind.Data, true) => DataHits++,
        (_, PageKind.Data, false) => DataMisses++,
        (_, _, true) => NodeHits++,
        (_, _, false) => NodeMisses++,
    };

    /// <summary>With another shard's contents and counts.</summary>
    public readonly ArcStatistics Plus(in ArcStatistics shard) => this with
    {
        SizeBytes = SizeBytes + shard.SizeBytes,
        DataPages = DataPages + shard.DataPages,
        NodePages = NodePages + shard.NodePages,
        FrequentPages = FrequentPages + shard.FrequentPages,
        Ghosts = Ghosts + shard.Ghosts,
        DataHits = DataHits + shard.DataHits,
        DataMisses = DataMisses + shard.DataMisses,
        NodeHits = NodeHits + shard.NodeHits,
        NodeMisses = NodeMisses + shard.NodeMisses,
        AheadHits = AheadHits + shard.AheadHits,
        AheadMisses = AheadMisses + shard.AheadMisses,
        RecentHits = RecentHits + shard.RecentHits,
        FrequentHits = FrequentHits + shard.FrequentHits,
        RecentGhostHits = RecentGhostHits + shard.RecentGhostHits,
        FrequentGhostHits = FrequentGhostHits + shard.FrequentGhostHits,
        Evictions = Evictions + shard.Evictions,
    };
}
