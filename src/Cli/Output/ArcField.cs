using Uzvol.Engine.Cache;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Output;

/// <summary>What one row of <c>stat arc</c> tells of.</summary>
internal sealed record ArcPeriod(ArcReport Start, ArcReport End, string Time, bool IsExact)
{
    public long Growth(Func<ArcStatistics, long> count) => count(End.Figures) - count(Start.Figures);
}

/// <summary>A column of <c>stat arc</c>. Where arcstat has the same figure, it has arcstat's name.</summary>
internal sealed record ArcField(string Name, Func<ArcPeriod, string> Show, int ShortWidth = 5, int ExactWidth = 8)
{
    public const string Usual = "time,read,hit%,ddread,ddh%,dmread,dmh%,pread,ph%,size,c";

    public static ArcField[] All { get; } =
    [
        new("time", period => period.Time, ShortWidth: 8),
        .. LookUps(["read", "hits", "miss", "hit%"], arc => arc.Hits, arc => arc.Misses),
        .. LookUps(["ddread", "ddhit", "ddmis", "ddh%"], arc => arc.DataHits, arc => arc.DataMisses),
        .. LookUps(["dmread", "dmhit", "dmmis", "dmh%"], arc => arc.NodeHits, arc => arc.NodeMisses),
        .. LookUps(["pread", "phit", "pmis", "ph%"], arc => arc.AheadHits, arc => arc.AheadMisses),
        Rate("mru", arc => arc.RecentHits),
        Rate("mfu", arc => arc.FrequentHits),
        Rate("mrug", arc => arc.RecentGhostHits),
        Rate("mfug", arc => arc.FrequentGhostHits),
        Rate("evict", arc => arc.Evictions),
        Level("size", arc => arc.SizeBytes),
        Level("datasz", arc => arc.DataBytes),
        Level("metasz", arc => arc.NodeBytes),
        Level("mfusz", arc => arc.FrequentBytes),
        Level("ghosts", arc => arc.Ghosts),
        Level("c", arc => arc.TargetBytes),
        Level("min", arc => arc.MinBytes),
        Level("max", arc => arc.MaxBytes),
        Level("metamax", arc => arc.MetaLimitBytes),
    ];

    public int Width(bool isExact) => Math.Max(Name.Length, isExact ? ExactWidth : ShortWidth);

    private static ArcField[] LookUps(string[] names, Func<ArcStatistics, long> hits, Func<ArcStatistics, long> misses)
    {
        long Both(ArcStatistics arc) => hits(arc) + misses(arc);
        return
        [
            Rate(names[0], Both),
            Rate(names[1], hits),
            Rate(names[2], misses),
            new(names[3], period => $"{100 * period.Growth(hits) / Math.Max(period.Growth(Both), 1)}", 3, 3),
        ];
    }

    private static ArcField Rate(string name, Func<ArcStatistics, long> count) => new(name, period =>
    {
        var seconds = period.End.AgeSeconds - period.Start.AgeSeconds;
        return PoolFormat.Figure(seconds > 0 ? (long)Math.Round(period.Growth(count) / seconds) : 0, period.IsExact);
    });

    private static ArcField Level(string name, Func<ArcStatistics, long> figure) =>
        new(name, period => PoolFormat.Figure(figure(period.End.Figures), period.IsExact), ExactWidth: 12);
}
