using Prometheus;
using Uzvol.Engine.Cache;

namespace Uzvol.Server.Metrics;

/// <summary>The figures of <c>stat arc</c>, as metrics.</summary>
internal sealed class ArcFamilies(ArcStatistics arc, MetricFactory families)
{
    public void AddAll()
    {
        Gauge("uzvol_arc_size_bytes", "Memory in the read cache, with its headers.", arc.SizeBytes);
        Gauge("uzvol_arc_target_bytes", "What it may grow to, given the memory that is free.", arc.TargetBytes);
        Gauge("uzvol_arc_min_bytes", "What it shrinks to when memory is low.", arc.MinBytes);
        Gauge("uzvol_arc_max_bytes", "The most that it may be.", arc.MaxBytes);
        Gauge("uzvol_arc_meta_limit_bytes", "The most that block maps may have.", arc.MetaLimitBytes);
        Gauge("uzvol_arc_data_bytes", "Data in the cache.", arc.DataBytes);
        Gauge("uzvol_arc_metadata_bytes", "Block maps in the cache.", arc.NodeBytes);
        Gauge("uzvol_arc_mfu_bytes", "What it holds that has been used again.", arc.FrequentBytes);
        Gauge("uzvol_arc_ghosts", "Evicted pages whose keys it remembers.", arc.Ghosts);
        families.CreateCounter("uzvol_arc_hits_total", "Look-ups that the cache answered.").IncTo(arc.Hits);
        families.CreateCounter("uzvol_arc_misses_total", "Look-ups that needed the disk.").IncTo(arc.Misses);
        families.CreateCounter("uzvol_arc_evictions_total", "Pages evicted.").IncTo(arc.Evictions);

        var lookUps = families.CreateCounter("uzvol_arc_lookups_total", "Look-ups, by their cause.", "kind", "result");
        LookUps("data", arc.DataHits, arc.DataMisses);
        LookUps("metadata", arc.NodeHits, arc.NodeMisses);
        LookUps("prefetch", arc.AheadHits, arc.AheadMisses);

        var lists = families.CreateCounter("uzvol_arc_list_hits_total", "Keys found in each list.", "list");
        lists.WithLabels("mru").IncTo(arc.RecentHits);
        lists.WithLabels("mfu").IncTo(arc.FrequentHits);
        lists.WithLabels("mru_ghost").IncTo(arc.RecentGhostHits);
        lists.WithLabels("mfu_ghost").IncTo(arc.FrequentGhostHits);

        void LookUps(string kind, long hits, long misses)
        {
            lookUps.WithLabels(kind, "hit").IncTo(hits);
            lookUps.WithLabels(kind, "miss").IncTo(misses);
        }
    }

    private void Gauge(string name, string help, long value) => families.CreateGauge(name, help).Set(value);
}
