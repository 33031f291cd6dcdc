namespace Uzvol.Compare.Results;

/// <summary>How small a store makes some files, and how many MiB of them it writes and reads in a second.</summary>
internal sealed record Packing(double Ratio, double WriteMiBPerSecond, double ReadMiBPerSecond)
{
    public static Packing Summarise(IReadOnlyList<Packing> runs) => new(
        Sample.Median(runs.Select(run => run.Ratio)),
        Sample.Median(runs.Select(run => run.WriteMiBPerSecond)),
        Sample.Median(runs.Select(run => run.ReadMiBPerSecond)));
}
