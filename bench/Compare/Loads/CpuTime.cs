using System.Globalization;

namespace Uzvol.Compare.Loads;

/// <summary>The whole machine's busy time, so that clients, servers and kernel threads count alike.</summary>
internal static class CpuTime
{
    public const string Path = "/proc/stat";

    private const double TickUs = 10_000;

    public static double BusyUs() => BusyUs(File.ReadAllText(Path));

    public static double BusyUs(string stat)
    {
        // cpu, user, nice, system, idle, iowait, irq, softirq
        string[] fields = stat.Split(' ', StringSplitOptions.RemoveEmptyEntries);
        return TickUs * ((int[])[1, 2, 3, 6, 7]).Sum(index => long.Parse(fields[index], CultureInfo.InvariantCulture));
    }
}
