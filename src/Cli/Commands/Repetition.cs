using System.Globalization;
using Uzvol.Cli.Arguments;

namespace Uzvol.Cli.Commands;

/// <summary>The operands <c>[INTERVAL [COUNT]]</c>.</summary>
internal sealed class Repetition
{
    private const double IntervalSecondsMax = 1_000_000;

    private readonly TimeSpan _interval;
    private readonly long _count;

    public Repetition(IReadOnlyList<string> operands) => (_interval, _count) = operands switch
    {
        [] => (TimeSpan.Zero, 1),
        [var interval] => (Interval(interval), long.MaxValue),
        [var interval, var count] => (Interval(interval), Count(count)),
        _ => throw new UsageException("too many arguments"),
    };

    public static string Note => "With an INTERVAL in seconds, it reports COUNT times, or until it is stopped.";

    public bool Repeats => _interval > TimeSpan.Zero;

    /// <summary>Counts from 1, and waits between reports. It ends early if the command fails.</summary>
    /// <param name="context">For waiting.</param>
    /// <param name="uncounted">How many of the first do not count towards COUNT.</param>
    public IEnumerable<long> Rounds(CommandContext context, int uncounted = 0)
    {
        for (long round = 1; ; round++)
        {
            yield return round;
            context.Terminal.Flush();
            if (round - uncounted == _count || context.HasFailed || !context.Pause(_interval))
                yield break;
        }
    }

    private static TimeSpan Interval(string text) =>
        (double.TryParse(text, CultureInfo.InvariantCulture, out var seconds) ? seconds : -1) switch
        {
            0 => throw new UsageException("interval cannot be zero"),
            >= 0.001 and <= IntervalSecondsMax => TimeSpan.FromSeconds(seconds),
            _ => throw new UsageException(
                $"invalid interval '{text}': it must be from 0.001 to {IntervalSecondsMax} seconds"),
        };

    private static long Count(string text) => long.TryParse(text, out var count) && count > 0
        ? count
        : throw new UsageException($"invalid count '{text}': it must be a whole number, 1 or more");
}
