using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

/// <summary>The operands <c>[POOL]... [INTERVAL [COUNT]]</c>, and <c>-T</c>. No pool's name is a number.</summary>
internal sealed class PoolWatch
{
    public const string Synopsis = "[-T u|d] [POOL]... [INTERVAL [COUNT]]";

    private readonly string? _timeFormat;
    private readonly Repetition _repetition;

    public PoolWatch(ParsedArguments arguments)
    {
        _timeFormat = arguments.Value('T');
        if (_timeFormat is not (null or "u" or "d"))
            throw new UsageException($"invalid time format '{_timeFormat}': it must be 'u' or 'd'");

        var numbers = arguments.Operands.Reverse().TakeWhile(IsNumber).Reverse().ToArray();
        Names = [.. arguments.Operands.SkipLast(numbers.Length)];
        _repetition = new(numbers);
    }

    public static Option TimeOption { get; } =
        new('T', "u|d", "give the time with each report, in seconds since 1970 or as a date");

    public static string Note => Repetition.Note;

    public IReadOnlyList<string> Names { get; }

    public bool Repeats => _repetition.Repeats;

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
    public IEnumerable<(bool IsFirst, List<PoolReport> Pools)> Reports(CommandContext context, int uncounted = 0) =>
        _repetition.Rounds(context, uncounted).Select(round => (round == 1, context.Pools(Names)));

    private static bool IsNumber(string word) => word != "" && word.All(c => char.IsAsciiDigit(c) || c == '.');
}
