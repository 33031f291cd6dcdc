using Uzvol.Server.Exports;

namespace Uzvol.Server.Tests;

public sealed class RequestTallyTests
{
    [Theory]
    [InlineData(0, 0)]
    [InlineData(16_000, 0)]
    [InlineData(16_001, 1)]
    [InlineData(32_000, 1)]
    [InlineData(32_001, 2)]
    [InlineData(16_777_216_000, RequestTally.BucketCount - 2)]
    [InlineData(16_777_216_001, RequestTally.BucketCount - 1)]
    [InlineData(long.MaxValue, RequestTally.BucketCount - 1)]
    public void BucketIncludesItsBound(long durationNs, int bucket)
    {
        var tally = default(RequestTally);

        tally.Record(bytes: 512, durationNs, failed: false);

        Assert.Equal((1, durationNs), tally.Bucket(bucket));
        Assert.Equal(1, tally.Requests);
    }
}
