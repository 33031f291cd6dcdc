namespace Uzvol.Spl.Diagnostics;

internal enum LogLevel
{
    Debug,
    Info,
    Warning,
    Error,
}

internal enum LogSubsystem
{
    Server,
    Param,
    Loop,
    Kmem,
    Taskq,
    Ublk,
    Pool,
}

/// <summary>Takes one-line messages from any thread, without blocking it.</summary>
internal interface ILog
{
    void Write(LogSubsystem subsystem, LogLevel level, string message);
}
