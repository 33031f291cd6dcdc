using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

/// <summary>The operands <c>[POOL]... [INTERVAL [COUNT]]</c>, and <c>-T</c>. No pool's name is a number.</summary>
internal sealed class PoolWatch
{
    public const string Synopsis = "[-T u|d] [POOL]... [INTERVAL [COUNT]]";

    private const double IntervalSecondsMax = 1_000_000;

    private readonly string? _timeFormat;
    private readonly TimeSpan _interval;
    private readonly long _count;

    public PoolWatch(ParsedArguments arguments)
    {
        _timeFormat = arguments.Value('T');
        if (_timeFormat is not (null or "u" or "d"))
            throw new UsageException($"invalid time format '{_timeFormat}': it must be 'u' or 'd'");

        var numbers = arguments.Operands.Reverse().TakeWhile(IsNumber).Reverse().ToArray();
        Names = [.. arguments.Operands.SkipLast(numbers.Length)];
        (_interval, _count) = numbers switch
        {
            [] => (TimeSpan.Zero, 1),
            [var interval] => (Interval(interval), long.MaxValue),
            [var interval, var count] => (Interval(interval), Count(count)),
            _ => throw new UsageException("too many arguments"),
        };
    }

    public static Option TimeOption { get; } =
        new('T', "u|d", "give the time with each report, in seconds since 1970 or as a date");

    public static string Note => "With an INTERVAL in seconds, it reports COUNT times, or until it is stopped.";

    public IReadOnlyList<string> Names { get; }

    public bool Repeats => _interval > TimeSpan.Zero;

    /// <summary>The time as <c>-T</c> asks for it, if it does.</summary>
    public string? Time() => (_timeFormat, DateTimeOffset.Now) switch
    {
        (null, _) => null,
        ("u", var now) => $"{now.ToUnixTimeSeconds()}",
        (_, var now) => string.Create(
            CultureInfo.InvariantCulture, $"{now:ddd MMM} {now.Day,2} {now:HH:mm:ss zzz yyyy}"),
    };

    public void PrintTime(CommandContext context)
    {
        if (Time() is { } time)
            context.Terminal.Print(time);
    }

    /// <summary>The pools now, and again after each interval, until a named one cannot be had.</summary>
    /// <param name="context">For the server, and for waiting.</param>
    /// <param name="uncounted">How many of the first do not count towards COUNT.</param>
    public IEnumerable<(bool IsFirst, List<PoolReport> Pools)> Reports(CommandContext context, int uncounted = 0)
    {
        for (long made = 1; ; made++)
        {
            yield return (made == 1, context.Pools(Names));
            context.Terminal.Flush();
            if (made - uncounted == _count || context.HasFailed || !context.Pause(_interval))
                yield break;
        }
    }

    private static bool IsNumber(string word) => word != "" && word.All(c => char.IsAsciiDigit(c) || c == '.');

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
