using System.Diagnostics.CodeAnalysis;

namespace Uzvol.Simulator;

/// <summary>The engine has broken a promise.</summary>
internal sealed class BrokenPromiseException(string message, Exception? cause = null) : Exception(message, cause)
{
    /// <summary>One that says how to run the seed again.</summary>
    public static BrokenPromiseException Of(int seed, IEnumerable<string> log, Exception failure) => new(
        $"seed {seed}: {failure.Message}\nReplay it with: make soak SEED={seed}\n{string.Join('\n', log.TakeLast(10))}",
        failure);
}

internal static class Verdict
{
    public static void Require([DoesNotReturnIf(false)] bool condition, string promise)
    {
        if (!condition)
            throw new BrokenPromiseException(promise);
    }
}

internal static class Dice
{
    public static bool OneIn(this Random random, int odds) => odds > 0 && random.Next(odds) == 0;

    public static T OneOf<T>(this Random random, params ReadOnlySpan<T> choices) =>
        choices[random.Next(choices.Length)];

    /// <summary>From 1 to the limit, with each order of magnitude as likely as any other.</summary>
    public static int Scale(this Random random, int limit) => (int)Math.Pow(limit + 1, random.NextDouble());
}
