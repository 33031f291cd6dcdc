namespace Uzvol.Simulator.Runs;

/// <summary>What some runs came to.</summary>
internal readonly record struct Tally(
    long PowerCuts,
    long Kills,
    long Suspensions,
    long DamageNoticed,
    long Requests,
    long Refusals,
    long Commands,
    long Received,
    long Resumed,
    long DisksHarmed,
    long Discards)
{
    public static Tally operator +(Tally left, Tally right) => new(
        left.PowerCuts + right.PowerCuts,
        left.Kills + right.Kills,
        left.Suspensions + right.Suspensions,
        left.DamageNoticed + right.DamageNoticed,
        left.Requests + right.Requests,
        left.Refusals + right.Refusals,
        left.Commands + right.Commands,
        left.Received + right.Received,
        left.Resumed + right.Resumed,
        left.DisksHarmed + right.DisksHarmed,
        left.Discards + right.Discards);
}
