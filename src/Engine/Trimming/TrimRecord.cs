namespace Uzvol.Engine.Trimming;

internal enum TrimState
{
    /// <summary>None has been asked for since the pool was opened.</summary>
    None,

    Running,
    Finished,
    Cancelled,

    /// <summary>A discard failed, or the disk went out of use.</summary>
    Failed,
}

/// <summary>A disk's last trim by command, and its counts, which include autotrim. None of it is stored.</summary>
internal sealed record TrimRecord
{
    public static TrimRecord None { get; } = new();

    public TrimState State { get; init; }

    /// <summary>When it entered that state.</summary>
    public DateTimeOffset Time { get; init; }

    /// <summary>The address that it has reached.</summary>
    public long Place { get; init; }

    public int Percent { get; init; }

    /// <summary>Why it has failed.</summary>
    public string? Problem { get; init; }

    public long TrimmedBytes { get; init; }

    public long Errors { get; init; }

    public bool IsRunning => State == TrimState.Running;
}
