using Uzvol.Params.Text;

namespace Uzvol.Params.Tests;

public sealed class ByteSizeTests
{
    [Theory]
    [InlineData("0", 0)]
    [InlineData("512b", 512)]
    [InlineData("16k", 16384)]
    [InlineData("16KB", 16384)]
    [InlineData("16kiB", 16384)]
    [InlineData("1.5G", 3L << 29)]
    [InlineData(".5M", 1L << 19)]
    [InlineData("100T", 100L << 40)]
    [InlineData("9223372036854775807", long.MaxValue)]
    public void SuffixesArePowersOf1024(string text, long expected)
    {
        Assert.True(ByteSize.TryParse(text, out var bytes, out _));
        Assert.Equal(expected, bytes);
    }

    [Theory]
    [InlineData("", "bad numeric value ''")]
    [InlineData("-1G", "bad numeric value '-1G'")]
    [InlineData("1.2.3", "bad numeric value '1.2.3'")]
    [InlineData("1x", "invalid numeric suffix 'x'")]
    [InlineData("1 G", "invalid numeric suffix ' G'")]
    [InlineData("1BB", "invalid numeric suffix 'BB'")]
    [InlineData("0x10", "invalid numeric suffix 'x10'")]
    [InlineData("8E", "numeric value is too large")]
    [InlineData("1Z", "numeric value is too large")]
    [InlineData("9223372036854775808", "numeric value is too large")]
    [InlineData("99999999999999999999999999999999999", "numeric value is too large")]
    public void BadSizeIsRefusedWithItsReason(string text, string expected)
    {
        Assert.False(ByteSize.TryParse(text, out _, out var reason));
        Assert.Equal(expected, reason);
    }

    [Theory]
    [InlineData(0, "0B")]
    [InlineData(512, "512B")]
    [InlineData(16384, "16K")]
    [InlineData(1032192, "1008K")]
    [InlineData(8495104, "8.10M")]
    [InlineData(1092616192, "1.02G")]
    [InlineData(31031138714, "28.9G")]
    [InlineData(177167400961, "165G")]
    [InlineData(long.MaxValue, "8.00E")]
    public void SizesPrintInFiveCharacters(long bytes, string expected) =>
        Assert.Equal(expected, ByteSize.Format(bytes));

    [Fact]
    public void PrintedSizeNeverBeginsWithZeroAndReadsBackClose()
    {
        var random = new Random(1);
        for (var round = 0; round < 10_000; round++)
        {
            var bytes = random.NextInt64(1, 2L << random.Next(61));

            var text = ByteSize.Format(bytes);

            Assert.Matches("^[1-9].{1,4}$", text);
            Assert.True(ByteSize.TryParse(text, out var parsed, out _));
            Assert.InRange((double)parsed / bytes, 0.99, 1.01);
        }
    }
}
