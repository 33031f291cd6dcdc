using Microsoft.Extensions.Time.Testing;
using Uzvol.Cli.Output;

namespace Uzvol.Cli.Tests;

public sealed class ProgressTests : IDisposable
{
    private readonly FakeTimeProvider _time = new();
    private readonly StringWriter _errors = new();

    public void Dispose() => _errors.Dispose();

    [Theory]
    [InlineData(80, "\r\e[K100M of 10G at 50M/s, 0:03:22 left  tank/v@a")]
    [InlineData(12, "\r\e[K100M of 10G")]
    [InlineData(0, "")]
    public void ScreenGetsTheRateAndTheTimeLeftInOneLine(int columns, string expected)
    {
        ShowTwoSecondsIn(ProgressStyle.OnTerminal, columns);

        Assert.Equal(expected, _errors.ToString());
    }

    [Theory]
    [InlineData(false, "TIME        SENT   SNAPSHOT\n00:00:02    100M   tank/v@a\n")]
    [InlineData(true, "00:00:02\t104857600\ttank/v@a\n")]
    public void VerboseSendPrintsALineWithOrWithoutAScreen(bool isExact, string expected)
    {
        ShowTwoSecondsIn(isExact ? ProgressStyle.ExactLines : ProgressStyle.Lines, columns: 0);

        Assert.Equal(expected, _errors.ToString());
    }

    private void ShowTwoSecondsIn(ProgressStyle style, int columns)
    {
        var terminal = new Terminal(TextWriter.Null, _errors) { StatusColumns = () => columns };
        var display = new ProgressDisplay(terminal, style, _time);
        _time.Advance(TimeSpan.FromSeconds(2));
        display.Show(new("tank/v@a", 100 << 20, 10L << 30));
    }
}
