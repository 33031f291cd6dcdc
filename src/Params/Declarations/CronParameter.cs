using Cronos;

namespace Uzvol.Params.Declarations;

/// <summary>The minutes at which something is to happen, or never.</summary>
internal sealed class CronParameter(string name, string meaning) : Parameter(name, Changes.AtRunTime, meaning)
{
    private const string Off = "off";

    private volatile Choice? _choice;

    public CronExpression? Value => _choice?.Expression;

    public override string LegalValues => $"'{Off}', or a cron expression of five fields such as 0 * * * *";

    public override string DefaultText => Off;

    public override string ValueText => _choice?.Text ?? Off;

    public override bool TrySet(string text)
    {
        if (text.Equals(Off, StringComparison.OrdinalIgnoreCase))
        {
            _choice = null;
            return true;
        }

        // The parser takes the 30th of February, which would never come.
        if (!CronExpression.TryParse(text, out var expression)
            || expression.GetNextOccurrence(DateTime.UnixEpoch) is not { Second: 0 })
        {
            return false;
        }

        _choice = new(string.Join(' ', text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries)), expression);
        return true;
    }

    private sealed record Choice(string Text, CronExpression Expression);
}
