using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl;

/// <summary>Threads, time, memory and chance: all that a simulator must replace, apart from the disks.</summary>
internal interface IPlatform
{
    IReadOnlyList<IEventLoop> Loops { get; }

    /// <summary>Runs checkpoints and the other background work of pools.</summary>
    ITaskQueue SyncQueue { get; }

    /// <summary>Runs the heavy parts of large requests.</summary>
    ITaskQueue RequestQueue { get; }

    /// <summary>Waits for block devices to discard.</summary>
    ITaskQueue TrimQueue { get; }

    IMemory Memory { get; }

    IMemoryWatch MemoryWatch { get; }

    ISharedMemory SharedMemory { get; }

    /// <summary>For reading the time only. Timers belong to the loops.</summary>
    TimeProvider Time { get; }

    ILog Log { get; }

    /// <summary>Stamped on pools. 0 if the host has none.</summary>
    uint HostId { get; }

    /// <summary>An unpredictable number, for identifiers.</summary>
    ulong NextRandom();
}
