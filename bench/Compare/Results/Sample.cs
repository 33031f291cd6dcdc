namespace Uzvol.Compare.Results;

/// <summary>The outcome of one run.</summary>
internal sealed record Sample(double PerSecond, double P99Us, double MaxUs, double CpuPerRequestUs)
{
    /// <summary>Medians, but for the longest wait, which is the longest of all.</summary>
    public static Sample Summarise(IReadOnlyList<Sample> runs) => new(
        Median(runs.Select(run => run.PerSecond)),
        Median(runs.Select(run => run.P99Us)),
        runs.Max(run => run.MaxUs),
        Median(runs.Select(run => run.CpuPerRequestUs)));

    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
    }
}
