using System.Diagnostics;
using Prometheus;
using Uzvol.Spl;

namespace Uzvol.Server.Metrics;

/// <summary>The process and its runtime. The names that lack our prefix are those that every exporter uses.</summary>
internal sealed class ProcessFamilies(LinuxPlatform platform, MetricFactory families)
{
    // Read once: it is worked out from the clock, and a change would look like a restart.
    private static readonly long StartSeconds = ReadStartSeconds();

    public void AddAll()
    {
        families.CreateGauge("uzvol_build_info", "Always 1.", "version").WithLabels(Product.Version).Set(1);
        Gauge("process_start_time_seconds", "When the server started.", StartSeconds);
        Count("process_cpu_seconds_total", "CPU time used.", Environment.CpuUsage.TotalTime.TotalSeconds);
        Gauge("process_resident_memory_bytes", "Resident memory.", Environment.WorkingSet);
        Gauge("uzvol_gc_heap_bytes", "Memory in the managed heap.", GC.GetTotalMemory(false));
        Count("uzvol_gc_allocated_bytes_total", "Managed bytes allocated.", GC.GetTotalAllocatedBytes(precise: true));
        var loops = platform.LoopGroup;
        Count("uzvol_gc_loop_allocated_bytes_total", "Managed bytes allocated by event loops.", loops.AllocatedBytes);
        Count("uzvol_gc_collections_total", "Garbage collections.", GC.CollectionCount(0));
        Count("uzvol_gc_pause_seconds_total", "Time stopped for collections.", GC.GetTotalPauseDuration().TotalSeconds);
    }

    private static long ReadStartSeconds()
    {
        using var process = Process.GetCurrentProcess();
        return new DateTimeOffset(process.StartTime).ToUnixTimeSeconds();
    }

    private void Gauge(string name, string help, double value) => families.CreateGauge(name, help).Set(value);

    private void Count(string name, string help, double value) => families.CreateCounter(name, help).IncTo(value);
}
