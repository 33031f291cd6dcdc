namespace Uzvol.Simulator.Hardware;

/// <summary>How a disk misbehaves. Odds are "one in", and 0 is never.</summary>
internal sealed record DiskFaults
{
    public static DiskFaults None { get; } = new();

    public int ReadFailsOdds { get; init; }

    public int WriteFailsOdds { get; init; }

    public int FlushFailsOdds { get; init; }

    /// <summary>As a sparse file on a full filesystem: a page that is not written yet cannot be.</summary>
    public bool IsFull { get; init; }

    /// <summary>As dm-flakey does: writes and flushes succeed, and do nothing.</summary>
    public bool DropsWrites { get; init; }

    /// <summary>Sends the next write to this page instead, once.</summary>
    public long? MisdirectsTo { get; init; }

    public IReadOnlySet<long> UnreadablePages { get; init; } = new HashSet<long>();
}
