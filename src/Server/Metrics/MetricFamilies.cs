using Prometheus;
using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Params.Declarations;
using Uzvol.Server.Control;
using Uzvol.Server.Exports;
using Uzvol.Server.Pools;
using Uzvol.Spl;

namespace Uzvol.Server.Metrics;

/// <summary>
/// Every metric. Each scrape fills a registry of its own from the live figures, so requests never touch the library
/// and a volume that has gone leaves no series behind.
/// </summary>
internal sealed class MetricFamilies(
    PoolTable pools, StorageEngine engine, LinuxPlatform platform, ParameterSet parameters)
{
    private static readonly string[] States =
        [PoolReport.Online, PoolReport.Degraded, PoolReport.Suspended, PoolReport.Unavailable];

    private static readonly string[] DiskStates =
        [PoolReport.Online, PoolReport.Offline, PoolReport.Faulted, PoolReport.Unavailable];

    private static readonly string[] ScanKinds = [ScanReport.Scrub, ScanReport.Resilver];

    private static readonly double[] Bounds =
        [.. Enumerable.Range(0, RequestTally.BucketCount - 1).Select(RequestTally.BoundSeconds)];

    public Task WriteAsync(Stream output, CancellationToken cancel)
    {
        var registry = Prometheus.Metrics.NewCustomRegistry();
        var families = Prometheus.Metrics.WithCustomRegistry(registry);
        var trees = pools.Open.Select(pool => pool.Datasets()).ToList();
        AddRequests(families);
        AddVolumes(families, trees);
        AddPools(families);
        AddRoots(families, trees);
        AddVdevs(families);
        AddScans(families);
        AddParameters(families);
        new ProcessFamilies(platform, families).AddAll();
        new ArcFamilies(engine.Cache, families).AddAll();
        new SplFamilies(platform, families).AddAll();
        return registry.CollectAndExportAsTextAsync(output, cancel);
    }

    private static string LabelOf(VolumeOperation operation) =>
        operation == VolumeOperation.WriteZeroes ? "write_zeroes" : operation.ToString().ToLowerInvariant();

    // The library takes observations, not buckets: so many at a bucket's mean give the same counts and the same sum.
    private static void Fill(Histogram.Child histogram, in RequestTally tally)
    {
        for (var bucket = 0; bucket < RequestTally.BucketCount; bucket++)
        {
            var (count, totalNs) = tally.Bucket(bucket);
            var least = bucket == 0 ? 0 : Math.BitIncrement(Bounds[bucket - 1]);
            var most = bucket < Bounds.Length ? Bounds[bucket] : double.MaxValue;
            if (count > 0)
                histogram.Observe(Math.Clamp(totalNs / 1e9 / count, least, most), count);
        }
    }

    private void AddRequests(MetricFactory families)
    {
        string[] labels = ["volume", "op"];
        var requests = families.CreateCounter("uzvol_volume_requests_total", "Requests answered.", labels);
        var bytes = families.CreateCounter("uzvol_volume_bytes_total", "Bytes in requests that succeeded.", labels);
        var errors = families.CreateCounter("uzvol_volume_errors_total", "Requests answered with an error.", labels);
        var durations = families.CreateHistogram(
            "uzvol_volume_request_duration_seconds",
            "Time from a request's arrival in the server to its answer.",
            labels,
            new HistogramConfiguration { Buckets = Bounds });
        foreach (var volume in pools.Open.SelectMany(pool => pool.Volumes))
        {
            foreach (var operation in VolumeExport.Operations)
            {
                string[] values = [volume.Name, LabelOf(operation)];
                var tally = volume.Total(operation);
                requests.WithLabels(values).IncTo(tally.Requests);
                bytes.WithLabels(values).IncTo(tally.Bytes);
                errors.WithLabels(values).IncTo(tally.Errors);
                Fill(durations.WithLabels(values), tally);
            }
        }
    }

    private static void AddVolumes(MetricFactory families, List<DatasetTree> trees)
    {
        var size = families.CreateGauge("uzvol_volume_size_bytes", "The volume's size.", "volume");
        var referenced = families.CreateGauge(
            "uzvol_volume_referenced_bytes", "Space that the volume held at the last checkpoint.", "volume");
        var logical = families.CreateGauge(
            "uzvol_volume_logical_referenced_bytes", "What the volume would hold without compression.", "volume");
        var snapshots = families.CreateGauge("uzvol_volume_snapshots", "Snapshots of the volume.", "volume");
        var newest = families.CreateGauge(
            "uzvol_volume_newest_snapshot_timestamp_seconds",
            "When the volume's newest snapshot was taken, or 0 if it has none.",
            "volume");
        foreach (var tree in trees)
        {
            foreach (var volume in tree.Where(dataset => dataset.Kind == DatasetKind.Volume))
            {
                size.WithLabels(volume.Name).Set(volume.Shape!.SizeBytes);
                referenced.WithLabels(volume.Name).Set(volume.Space.ReferencedBytes);
                logical.WithLabels(volume.Name).Set(volume.Space.LogicalReferencedBytes);
                var own = tree.SnapshotsOf(volume.Id).ToList();
                snapshots.WithLabels(volume.Name).Set(own.Count);
                newest.WithLabels(volume.Name).Set(own.LastOrDefault()?.Creation.ToUnixTimeSeconds() ?? 0);
            }
        }
    }

    private void AddPools(MetricFactory families)
    {
        var state = families.CreateGauge(
            "uzvol_pool_state", "1 for the pool's state, 0 for the others.", "pool", "state");
        var size = families.CreateGauge("uzvol_pool_size_bytes", "Space that the pool can allocate.", "pool");
        var allocated = families.CreateGauge("uzvol_pool_allocated_bytes", "Space that is allocated.", "pool");
        var freeing = families.CreateGauge(
            "uzvol_pool_freeing_bytes", "Space of destroyed datasets that has yet to be freed.", "pool");
        var checkpoints = families.CreateCounter("uzvol_pool_checkpoints_total", "Checkpoints written.", "pool");
        var damaged = families.CreateGauge(
            "uzvol_pool_damaged_volumes", "Volumes and snapshots in which damaged data has been found.", "pool");
        var scrubbed = families.CreateGauge(
            "uzvol_pool_last_scrub_timestamp_seconds", "When a scrub last finished, or 0 if none has.", "pool");
        foreach (var entry in pools.All)
        {
            var name = entry.Listing.Name;
            var status = entry.Open?.Describe();
            var health = status is null ? PoolReport.Unavailable : PoolReports.HealthOf(status);
            foreach (var candidate in States)
                state.WithLabels(name, candidate).Set(candidate == health ? 1 : 0);

            if (status is null)
                continue;

            size.WithLabels(name).Set(status.SizeBytes);
            allocated.WithLabels(name).Set(status.AllocatedBytes);
            freeing.WithLabels(name).Set(status.FreeingBytes);
            checkpoints.WithLabels(name).IncTo(status.Checkpoints);
            damaged.WithLabels(name).Set(status.DamagedVolumes.Count);
            scrubbed.WithLabels(name).Set(status.Scan.LastScrubEnd.ToUnixTimeSeconds());
        }
    }

    private static void AddRoots(MetricFactory families, List<DatasetTree> trees)
    {
        var used = families.CreateGauge("uzvol_pool_used_bytes", "Space that datasets use or reserve.", "pool");
        var available = families.CreateGauge(
            "uzvol_pool_available_bytes", "Space left for snapshots, sparse volumes and new ones.", "pool");
        var creation = families.CreateGauge(
            "uzvol_pool_creation_timestamp_seconds", "When the pool was created.", "pool");
        foreach (var root in trees.Select(tree => tree[DatasetId.Root]))
        {
            used.WithLabels(root.Name).Set(root.Space.UsedBytes);
            available.WithLabels(root.Name).Set(root.Space.AvailableBytes);
            creation.WithLabels(root.Name).Set(root.Creation.ToUnixTimeSeconds());
        }
    }

    private void AddVdevs(MetricFactory families)
    {
        var vdevs = (
            from pool in pools.Open
            let status = pool.Describe()
            let reports = VdevReports.Of(status)
            from disk in status.Disks
            select (pool.Name, reports.NameOf(disk), reports.HealthOf(disk), disk)).ToList();
        Add("uzvol_vdev_reads_total", "Reads sent to the disk.", vdev => vdev.Reads);
        Add("uzvol_vdev_writes_total", "Writes sent to the disk.", vdev => vdev.Writes);
        Add("uzvol_vdev_read_bytes_total", "Bytes read from the disk.", vdev => vdev.ReadBytes);
        Add("uzvol_vdev_written_bytes_total", "Bytes written to the disk.", vdev => vdev.WrittenBytes);
        Add("uzvol_vdev_flushes_total", "Cache flushes sent to the disk.", vdev => vdev.Flushes);
        Add("uzvol_vdev_trimmed_bytes_total", "Bytes of free space discarded.", vdev => vdev.Trim.TrimmedBytes);
        Add("uzvol_vdev_trim_errors_total", "Discards that failed.", vdev => vdev.Trim.Errors);
        var errors = families.CreateCounter("uzvol_vdev_errors_total", "The disk's errors.", "pool", "vdev", "kind");
        var state = families.CreateGauge(
            "uzvol_vdev_state", "1 for the disk's state, 0 for the others.", "pool", "vdev", "state");
        foreach (var (pool, name, health, vdev) in vdevs)
        {
            errors.WithLabels(pool, name, "read").IncTo(vdev.ReadErrors);
            errors.WithLabels(pool, name, "write").IncTo(vdev.WriteErrors);
            errors.WithLabels(pool, name, "checksum").IncTo(vdev.ChecksumErrors);
            foreach (var candidate in DiskStates)
                state.WithLabels(pool, name, candidate).Set(candidate == health ? 1 : 0);
        }

        void Add(string metric, string help, Func<DiskStatus, long> count)
        {
            var family = families.CreateCounter(metric, help, "pool", "vdev");
            foreach (var (pool, name, _, vdev) in vdevs)
                family.WithLabels(pool, name).IncTo(count(vdev));
        }
    }

    private void AddScans(MetricFactory families)
    {
        var scans = pools.Open.Select(pool => (pool.Name, PoolReports.OfScan(pool.Describe().Scan))).ToList();
        Add("uzvol_pool_scan_running", "1 while the scan runs.", scan => scan.State == ScanReport.Running ? 1 : 0);
        Add("uzvol_pool_scan_examined_bytes", "Space that the scan has examined.", scan => scan.ExaminedBytes);
        Add("uzvol_pool_scan_size_bytes", "Space that was allocated when the scan began.", scan => scan.TotalBytes);
        Add("uzvol_pool_scan_repaired_bytes", "Bytes that the scan has rewritten.", scan => scan.RepairedBytes);
        Add("uzvol_pool_scan_errors", "Blocks of which the scan found no good copy.", scan => scan.Errors);
        Add(
            "uzvol_pool_scan_end_timestamp_seconds",
            "When the scan finished, or 0 if it has not.",
            scan => scan.State == ScanReport.Finished ? scan.End : 0);

        void Add(string metric, string help, Func<ScanReport, long> read)
        {
            var family = families.CreateGauge(metric, help, "pool", "kind");
            foreach (var (pool, scan) in scans)
            {
                foreach (var kind in ScanKinds)
                    family.WithLabels(pool, kind).Set(scan?.Kind == kind ? read(scan) : 0);
            }
        }
    }

    private void AddParameters(MetricFactory families)
    {
        var values = families.CreateGauge("uzvol_parameter", "The value of a numeric parameter.", "name");
        foreach (var parameter in parameters.All.OfType<NumberParameter>())
            values.WithLabels(parameter.Name).Set(parameter.Value);
    }
}
