namespace Uzvol.Engine;

/// <summary>How a pool was left. The values are stored.</summary>
internal enum PoolState
{
    Active = 0,
    Exported = 1,
    Destroyed = 2,
}

/// <summary>What a disk says of its pool, without the pool being opened.</summary>
internal sealed record PoolLabel(string Name, ulong Guid, PoolState State, uint HostId);

internal sealed record OpenOptions
{
    public string? NewName { get; init; }

    /// <summary>Opens the pool even though flushed journal records are lost, and with them the latest writes.</summary>
    public bool DiscardDamagedJournal { get; init; }
}

internal enum PoolHealth
{
    Online,
    Suspended,
}

internal sealed record PoolStatus(
    PoolHealth Health,
    string? SuspensionCause,
    long SizeBytes,
    long AllocatedBytes,
    long FreeingBytes,
    long Checkpoints,
    IReadOnlyList<VdevStatus> Vdevs,
    IReadOnlyList<string> DamagedVolumes);

/// <summary>Counts since the pool was opened, or for errors since they were cleared.</summary>
internal sealed record VdevStatus(
    string Path,
    long ReadErrors,
    long WriteErrors,
    long ChecksumErrors,
    long Reads,
    long Writes,
    long ReadBytes,
    long WrittenBytes,
    long Flushes);
