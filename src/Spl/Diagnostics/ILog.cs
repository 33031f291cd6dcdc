namespace Uzvol.Spl.Diagnostics;

/// <summary>The values are the bits of spl_debug_mask.</summary>
internal enum LogLevel
{
    Debug = 1,
    Info = 2,
    Warning = 4,
    Error = 8,

    /// <summary>
    /// Nothing is wrong, but an operator would want to know: the server, a pool or a device came or went.
    /// </summary>
    Notice = 32,
}

/// <summary>The values are the bits of spl_debug_subsys.</summary>
internal enum LogSubsystem
{
    Server = 1,
    Param = 2,
    Loop = 4,
    Kmem = 8,
    Taskq = 16,
    Ublk = 32,
    Pool = 64,
}

/// <summary>Takes one-line messages from any thread, without blocking it.</summary>
internal interface ILog
{
    void Write(LogSubsystem subsystem, LogLevel level, string message);
}
