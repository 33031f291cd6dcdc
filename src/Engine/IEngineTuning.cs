namespace Uzvol.Engine;

/// <summary>What an operator may tune. Any thread may read it, and a change takes effect live.</summary>
internal interface IEngineTuning
{
    /// <summary>How long a pool with pending changes stays idle before it checkpoints.</summary>
    TimeSpan TxgTimeout { get; }

    /// <summary>Memory for each pool's pending changes, from its next checkpoint on.</summary>
    long DirtyDataMaxBytes { get; }

    /// <summary>The most memory for the read cache, which all pools share. 0 is automatic.</summary>
    long CacheMaxBytes { get; }

    /// <summary>What the cache shrinks to when memory is low. 0 is automatic.</summary>
    long CacheMinBytes { get; }

    /// <summary>The most of the cache that map nodes may have. 0 is all.</summary>
    long CacheMetaLimitBytes { get; }

    /// <summary>Whether all of a request's work stays on its loop.</summary>
    bool KeepsRequestsOnLoops { get; }

    /// <summary>Read when a pool opens.</summary>
    QueueBounds Bounds => QueueBounds.Standard;
}

/// <summary>The bounds of a pool's queues. Work beyond them waits its turn.</summary>
/// <param name="ReadsPerLoop">Parts of requests being read.</param>
/// <param name="WritesPerLoop">Disk writes of data in flight.</param>
/// <param name="UnalignedPerLoop">Requests in progress that start or end inside a page.</param>
/// <param name="PacksPerLoop">Parts of writes, of up to 128 KiB, that are being compressed or written so.</param>
/// <param name="StagedBlocks">Journal blocks that wait in shared memory for the disk.</param>
/// <param name="UnflushedPagesMax">Data written before the pool flushes unasked, which bounds replay's reading.</param>
/// <param name="LeavesFreedPerCheckpoint">Bounds a checkpoint's work for discards, and for destroyed volumes.</param>
internal sealed record QueueBounds(
    int ReadsPerLoop,
    int WritesPerLoop,
    int UnalignedPerLoop,
    int PacksPerLoop,
    int StagedBlocks,
    long UnflushedPagesMax,
    int LeavesFreedPerCheckpoint)
{
    public static QueueBounds Standard { get; } = new(128, 128, 32, 64, 128, 65536, 8192);

    /// <summary>Data in one frame of a stream that is sent: from the largest block to the largest frame.</summary>
    public int StreamFramePages { get; init; } = Streams.Frame.PayloadPagesMax;

    /// <summary>The most of a resumable stream that a crash may cost, beyond one checkpoint's time.</summary>
    public long StreamPagesPerSave { get; init; } = 65536;

    /// <summary>The most that a scrub or resilver reads, in order of address, between two other jobs.</summary>
    public long ScanPagesPerStepMax { get; init; } = 65536;

    /// <summary>The size of the buffers into which every copy is read. Their slabs then fill a huge page.</summary>
    public int SurveyRunPages { get; init; } = 64;

    /// <summary>The most of a vdev that is trimmed between two other jobs, in slots.</summary>
    public int TrimPagesPerStepMax { get; init; } = 32768;

    /// <summary>How long freed space gathers before it is trimmed unasked.</summary>
    public TimeSpan AutoTrimDelay { get; init; } = TimeSpan.FromSeconds(2);
}
