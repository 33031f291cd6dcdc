namespace Uzvol.Engine;

internal enum PoolError
{
    NoSpace,
    Suspended,
    Damaged,
    Unsupported,
    DiskFailed,
    Exists,
    NotFound,
    Invalid,

    /// <summary>A send stream, or a resume token, is cut short, damaged or not ours.</summary>
    BadStream,
}

/// <summary>A pool cannot do what was asked. The message completes "cannot do this: ".</summary>
internal sealed class PoolException(PoolError error, string reason) : Exception(reason)
{
    public PoolError Error { get; } = error;
}
