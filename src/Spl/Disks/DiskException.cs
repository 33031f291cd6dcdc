namespace Uzvol.Spl.Disks;

internal enum DiskProblem
{
    Missing,
    PermissionDenied,

    /// <summary>Mounted, or claimed by swap, RAID, the device mapper or another program.</summary>
    Busy,

    /// <summary>Held by another server or a checker, or by a dead server's writes that are still in flight.</summary>
    Locked,

    /// <summary>Neither a file nor a block device.</summary>
    WrongType,

    /// <summary>No direct I/O, or sectors larger than 4 KiB.</summary>
    Unsupported,
    Other,
}

/// <summary>A disk cannot be opened. The message is one line that starts with the path and ends with the fix.</summary>
internal sealed class DiskException(DiskProblem problem, string message) : IOException(message)
{
    public DiskProblem Problem { get; } = problem;
}
