using Uzvol.Spl.Diagnostics;

namespace Uzvol.Engine.Transactions;

/// <summary>Latches a pool's first failure. Only opening the pool again undoes it.</summary>
internal sealed class Health(ILog log)
{
    private string? _cause;

    /// <summary>Raised once, on the thread that met the failure, which holds no lock of the engine's.</summary>
    public event Action? Suspended;

    /// <summary>For the log, once the pool is known.</summary>
    public string? PoolName { get; set; }

    public string? Cause => Volatile.Read(ref _cause);

    public bool IsSuspended => Cause is not null;

    /// <summary>What to tell a command, if the pool is suspended.</summary>
    public PoolException? Suspension =>
        Cause is { } cause ? new(PoolError.Suspended, $"pool I/O is currently suspended ({cause})") : null;

    public void Suspend(string cause)
    {
        if (Interlocked.CompareExchange(ref _cause, cause, null) is not null)
            return;
        Report(LogLevel.Error, $"suspended: {cause}");
        Suspended?.Invoke();
    }

    /// <summary>After an exception that no input or disk should cause, nothing in memory may reach the disk.</summary>
    public void SuspendForBug(Exception bug)
    {
        Invariant.HaltIfAsked(bug.ToString());
        Report(LogLevel.Error, bug.ToString());
        Suspend($"internal error: {bug.Message}");
    }

    public void ThrowIfSuspended()
    {
        if (Suspension is { } suspension)
            throw suspension;
    }

    public void Report(LogLevel level, string message) =>
        log.Write(LogSubsystem.Pool, level, PoolName is null ? message : $"pool '{PoolName}': {message}");
}
