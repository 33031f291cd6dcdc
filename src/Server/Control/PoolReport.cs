namespace Uzvol.Server.Control;

/// <summary>A pool. One that is not open has no space figures. The problem says why it is not usable.</summary>
internal sealed record PoolReport(
    string Name,
    ulong Guid,
    string Health,
    string? Problem,
    VdevReport[] Vdevs,
    PoolSpace? Space,
    PoolOpening? Opening,
    string[] DamagedVolumes,
    Dictionary<string, string> Settings,
    bool HasBookmarks = false,
    ScanReport? Scan = null)
{
    public const string Online = "ONLINE";
    public const string Degraded = "DEGRADED";
    public const string Offline = "OFFLINE";
    public const string Suspended = "SUSPENDED";
    public const string Faulted = "FAULTED";
    public const string Unavailable = "UNAVAIL";
}

internal sealed record PoolSpace(long SizeBytes, long AllocatedBytes, long FreeingBytes);

/// <summary>Counts of I/O start again at each opening, so two reports compare only if this id is the same.</summary>
internal sealed record PoolOpening(long Id, double AgeSeconds);

/// <summary>
/// A disk or a group of them. Only those right under the pool have space. A disk is named by its path, or if another
/// has taken that, by its guid.
/// </summary>
internal sealed record VdevReport(
    string Name,
    string Type,
    string Health,
    PoolSpace? Space,
    VdevCounts Counts,
    VdevReport[] Children,
    bool IsResilvering = false,
    string? FormerPath = null,
    TrimReport? Trim = null);

/// <summary>A disk's last trim. The time, in seconds since 1970, is when it entered its state.</summary>
internal sealed record TrimReport(string State, int Percent, long Time, long Errors)
{
    public const string Untrimmed = "UNTRIMMED";
    public const string Running = "ACTIVE";
    public const string Finished = "COMPLETE";
    public const string Cancelled = "CANCELED";
    public const string Failed = "FAILED";
    public const string Unsupported = "UNSUPPORTED";
}

/// <summary>The scrub or resilver in progress, or else the last. Times are in seconds since 1970.</summary>
internal sealed record ScanReport(
    string Kind,
    string State,
    long Start,
    long End,
    long ExaminedBytes,
    long TotalBytes,
    long RepairedBytes,
    long Errors)
{
    public const string Scrub = "scrub";
    public const string Resilver = "resilver";

    public const string Running = "SCANNING";
    public const string Finished = "FINISHED";
    public const string Cancelled = "CANCELED";
}

internal readonly record struct VdevCounts(
    long ReadErrors, long WriteErrors, long ChecksumErrors, long Reads, long Writes, long ReadBytes, long WrittenBytes)
{
    public static VdevCounts operator +(VdevCounts left, VdevCounts right) => new(
        left.ReadErrors + right.ReadErrors,
        left.WriteErrors + right.WriteErrors,
        left.ChecksumErrors + right.ChecksumErrors,
        left.Reads + right.Reads,
        left.Writes + right.Writes,
        left.ReadBytes + right.ReadBytes,
        left.WrittenBytes + right.WrittenBytes);
}
