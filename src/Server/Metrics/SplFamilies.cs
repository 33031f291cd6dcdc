using Prometheus;
using Uzvol.Spl;
using Uzvol.Spl.Slabs;
using Uzvol.Spl.Tasks;

namespace Uzvol.Server.Metrics;

/// <summary>The figures of <c>stat taskq</c> and <c>stat slab</c>, as metrics.</summary>
internal sealed class SplFamilies(LinuxPlatform platform, MetricFactory families)
{
    public void AddAll()
    {
        AddTaskQueues(new(families, "taskq", platform.TaskQueues.Describe(), queue => queue.Name));
        var caches = platform.Slabs.Describe();
        AddCaches(new(families, "cache", caches, cache => cache.Name));
        AddStores(
            new(families, "store", [.. caches.Select(c => c.Store).DistinctBy(s => s.Name)], store => store.Name));
        families.CreateGauge("uzvol_memory_low", "1 while memory is low.")
            .Set(platform.Reaper.Outlook.IsLow ? 1 : 0);
    }

    private static void AddTaskQueues(Rows<TaskQueueStatus> queues)
    {
        queues.Gauge("uzvol_taskq_threads", "Threads that the queue has.", q => q.Threads);
        queues.Gauge("uzvol_taskq_threads_max", "Threads that it may have.", q => q.ThreadsMax);
        queues.Gauge("uzvol_taskq_active_tasks", "Tasks that are running.", q => q.ActiveTasks.Length);
        queues.Gauge("uzvol_taskq_waiting_tasks", "Tasks that wait for a thread.", q => q.Waiting);
        queues.Gauge("uzvol_taskq_delayed_tasks", "Tasks that wait for their time.", q => q.Delayed);
        queues.Gauge("uzvol_taskq_oldest_wait_seconds", "The longest wait for a thread.", q => q.OldestWaitSeconds);
        queues.Counter("uzvol_taskq_tasks_total", "Tasks started.", q => q.TasksStarted);
        queues.Counter("uzvol_taskq_threads_started_total", "Threads started.", q => q.ThreadsStarted);
    }

    private static void AddCaches(Rows<SlabCacheStatus> caches)
    {
        caches.Gauge("uzvol_slab_object_bytes", "The size of an object.", c => c.ObjectBytes);
        caches.Gauge("uzvol_slab_objects_per_slab", "Objects in a new slab.", c => c.Store.ObjectsPerSlab);
        caches.Gauge("uzvol_slab_objects_per_magazine", "Objects in a full magazine.", c => c.MagazineSize);
        caches.Gauge("uzvol_slab_objects_in_use", "Objects that are allocated.", c => c.ObjectsInUse);
        caches.Gauge("uzvol_slab_objects_cached", "Free objects in magazines and the depot.", c => c.ObjectsCached);
    }

    private static void AddStores(Rows<SlabStoreStatus> stores)
    {
        stores.Gauge("uzvol_slab_slabs", "Slabs that the store has.", s => s.Slabs);
        stores.Gauge("uzvol_slab_size_bytes", "Memory in those slabs.", s => s.Bytes);
        stores.Counter("uzvol_slab_grown_ahead_total", "Slabs made by the task queue.", s => s.GrownAhead);
        stores.Counter("uzvol_slab_grown_inline_total", "Slabs made by a caller that needed one.", s => s.GrownInline);
    }

    private sealed class Rows<T>(MetricFactory families, string label, List<T> rows, Func<T, string> nameOf)
    {
        public void Gauge(string name, string help, Func<T, double> valueOf)
        {
            var family = families.CreateGauge(name, help, label);
            rows.ForEach(row => family.WithLabels(nameOf(row)).Set(valueOf(row)));
        }

        public void Counter(string name, string help, Func<T, double> valueOf)
        {
            var family = families.CreateCounter(name, help, label);
            rows.ForEach(row => family.WithLabels(nameOf(row)).IncTo(valueOf(row)));
        }
    }
}
