namespace Uzvol.Ublk;

/// <summary>The kinds of <see cref="UblkException"/>. Later versions may add kinds.</summary>
public enum UblkProblem
{
    /// <summary>None of the others.</summary>
    Other,

    /// <summary>The kernel's ublk driver is not loaded, or its device nodes are out of reach.</summary>
    NoDriver,

    /// <summary>The process may not make devices.</summary>
    PermissionDenied,

    /// <summary>The driver lacks a feature that is needed.</summary>
    KernelTooOld,

    /// <summary>Another process still serves the device.</summary>
    Busy,

    /// <summary>The device cannot be taken over, now or later. It can only be removed.</summary>
    NotRecoverable,
}

/// <summary>A device cannot be made, taken over or removed. The message is one line with cause and fix.</summary>
public sealed class UblkException : IOException
{
    internal UblkException(UblkProblem problem, string message)
        : base(message) => Problem = problem;

    /// <summary>The kind of failure.</summary>
    public UblkProblem Problem { get; }
}
