using Uzvol.Params.Declarations;

namespace Uzvol.Params.Tests;

public sealed class CronParameterTests
{
    private readonly CronParameter _cron = new("name", "meaning");

    [Theory]
    [InlineData("*/15\t*  * * *", "*/15 * * * *")]
    [InlineData("0 0 29 2 *", "0 0 29 2 *")]
    [InlineData("@daily", "@daily")]
    [InlineData("OFF", "off")]
    public void ExpressionIsTaken(string text, string shown)
    {
        Assert.True(_cron.TrySet(text));
        Assert.Equal(shown, _cron.ValueText);
    }

    [Theory]
    [InlineData("")]
    [InlineData("hourly")]
    [InlineData("0 * * *")]
    [InlineData("0 0 * * * *")]
    [InlineData("60 * * * *")]
    [InlineData("*/0 * * * *")]
    [InlineData("H * * * *")]
    [InlineData("0 0 30 2 *")]
    [InlineData("@every_second")]
    public void BadExpressionChangesNothing(string text)
    {
        Assert.True(_cron.TrySet("0 * * * *"));

        Assert.False(_cron.TrySet(text));
        Assert.Equal("0 * * * *", _cron.ValueText);
    }
}
