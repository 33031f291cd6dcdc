// The long run: Uzvol.Simulator POWER_CUTS [FIRST_SEED] plays seeds on every CPU until there have been so many cuts.
using System.Diagnostics;
using System.Globalization;
using Uzvol.Simulator;
using Uzvol.Simulator.Runs;
using Uzvol.Simulator.Streams;

int[] numbers = [.. args.Select(arg => int.TryParse(arg, CultureInfo.InvariantCulture, out int value) ? value : -1)];
if (numbers.Length is not (1 or 2) || numbers.Contains(-1))
{
    Console.Error.WriteLine("usage: Uzvol.Simulator POWER_CUTS [FIRST_SEED]    (0 cuts plays one seed)");
    return 2;
}

int firstSeed = numbers.Length == 2 ? numbers[1] : Random.Shared.Next(1 << 30);
int nextSeed = firstSeed;
var clock = Stopwatch.StartNew();
var gate = new Lock();
Tally total = default;
BrokenPromiseException? failure = null;
Parallel.For(0, Environment.ProcessorCount, _ =>
{
    while (TakeSeed() is { } seed)
    {
        try
        {
            Tally tally = RandomRun.Play(seed);

            // These take longer. The first seed has both, so that any can be replayed.
            if (seed == firstSeed || seed % 4 == 0)
                tally += StreamRun.Play(seed);
            if (seed == firstSeed || seed % 2 == 1)
                tally += LayoutRun.Play(seed);
            lock (gate)
                total += tally;
        }
        catch (BrokenPromiseException broken)
        {
            failure ??= broken;
        }
    }
});
Console.WriteLine($"seeds {firstSeed} to {nextSeed - 1} in {clock.Elapsed.TotalSeconds:F0} s: {total}");
Console.WriteLine(failure?.ToString() ?? "no failure");
return failure is null ? 0 : 1;

int? TakeSeed()
{
    lock (gate)
        return failure is null && (nextSeed == firstSeed || total.PowerCuts < numbers[0]) ? nextSeed++ : null;
}
