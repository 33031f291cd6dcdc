using System.Runtime.InteropServices;

namespace Uzvol.Spl.Native;

/// <summary>
/// Wakes one particular thread. A ring is remembered until the thread next waits. Unlike the runtime's events it never
/// spins or allocates, and a ring costs a system call only if the thread is asleep.
/// </summary>
internal sealed unsafe partial class Doorbell
{
    private const int SYS_futex = 202;
    private const int FUTEX_WAIT_PRIVATE = 128;
    private const int FUTEX_WAKE_PRIVATE = 129;
    private const int Quiet = 0;
    private const int Rung = 1;
    private const int Asleep = 2;

    private readonly int[] _state = GC.AllocateArray<int>(1, pinned: true);

    public void Ring()
    {
        if (Interlocked.Exchange(ref _state[0], Rung) != Asleep)
            return;
        fixed (int* word = _state)
            _ = syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1, null);
    }

    /// <summary>From its one thread. It may return early.</summary>
    public void Wait(TimeSpan? limit = null)
    {
        if (Interlocked.CompareExchange(ref _state[0], Asleep, Quiet) == Quiet)
        {
            (long seconds, long ticks) = Math.DivRem(Math.Max(0, limit?.Ticks ?? 0), TimeSpan.TicksPerSecond);
            long* timespec = stackalloc long[] { seconds, ticks * TimeSpan.NanosecondsPerTick };
            fixed (int* word = _state)
                _ = syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, Asleep, limit is null ? null : timespec);
        }
        Interlocked.Exchange(ref _state[0], Quiet);
    }

    [LibraryImport("libc")]
    private static partial nint syscall(nint number, int* word, nint operation, nint value, long* timeout);
}
