using System.Runtime.InteropServices;

namespace Uzvol.Spl.Native;

/// <summary>The kernel's scheduler, by thread id. The process's id stands for its first thread.</summary>
internal static unsafe partial class Scheduling
{
    private const int CpusMax = 8192;
    private const int PRIO_PROCESS = 0;

    public static int CurrentThreadId => gettid();

    public static int[] AllowedCpus(int threadId)
    {
        byte* mask = stackalloc byte[CpusMax / 8];
        if (sched_getaffinity(threadId, CpusMax / 8, mask) != 0)
            throw Posix.Failure("cannot read the allowed CPUs", Marshal.GetLastPInvokeError());
        List<int> cpus = [];
        for (int cpu = 0; cpu < CpusMax; cpu++)
        {
            if ((mask[cpu / 8] >> (cpu % 8) & 1) != 0)
                cpus.Add(cpu);
        }
        return [.. cpus];
    }

    public static bool TryAllowCpus(int threadId, ReadOnlySpan<int> cpus)
    {
        byte* mask = stackalloc byte[CpusMax / 8];
        foreach (int cpu in cpus)
            mask[cpu / 8] |= (byte)(1 << (cpu % 8));
        return sched_setaffinity(threadId, CpusMax / 8, mask) == 0;
    }

    public static int NiceOf(int threadId) => getpriority(PRIO_PROCESS, threadId);

    /// <summary>To lower it takes CAP_SYS_NICE, or room under RLIMIT_NICE.</summary>
    public static bool TrySetNice(int threadId, int nice) => setpriority(PRIO_PROCESS, threadId, nice) == 0;

    [LibraryImport("libc")]
    private static partial int gettid();

    [LibraryImport("libc", SetLastError = true)]
    private static partial int sched_getaffinity(int thread, nuint bytes, byte* mask);

    [LibraryImport("libc")]
    private static partial int sched_setaffinity(int thread, nuint bytes, byte* mask);

    [LibraryImport("libc")]
    private static partial int getpriority(int which, int who);

    [LibraryImport("libc")]
    private static partial int setpriority(int which, int who, int nice);
}
