namespace Uzvol.Spl.Memory;

/// <summary>How much memory the process has to live in.</summary>
/// <param name="LimitBytes">The host's memory, or the lowest limit of a cgroup if that is less.</param>
/// <param name="SpareBytes">How much more can be used before memory is low. Negative once it is.</param>
/// <param name="IsStalling">Whether tasks lose much time in waiting for memory.</param>
internal readonly record struct MemoryOutlook(long LimitBytes, long SpareBytes, bool IsStalling = false)
{
    public bool IsLow => SpareBytes < 0 || IsStalling;
}

/// <summary>Looks at the memory of the host and of the process's cgroups, about once a second.</summary>
internal interface IMemoryWatch
{
    /// <summary>Raised after each look, away from the event loops. What a handler frees goes to the system.</summary>
    event Action<MemoryOutlook>? Looked;

    /// <summary>At the last look.</summary>
    MemoryOutlook Outlook { get; }
}
