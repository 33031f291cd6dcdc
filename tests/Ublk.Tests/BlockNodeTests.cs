using Uzvol.Ublk.Control;

namespace Uzvol.Ublk.Tests;

public sealed class BlockNodeTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(16 << 10)]
    [InlineData((1L << 30) + (3 << 20))]
    [InlineData((1L << 40) - 4096)]
    public void DroppingTheCacheBeginsBeforeAnyFolioThatHoldsTheOffset(long offsetBytes)
    {
        long start = BlockNode.FolioBoundaryUpTo(offsetBytes);

        long folioBytesMax = 2048L * Environment.SystemPageSize;
        Assert.InRange(offsetBytes - start, 0, folioBytesMax - 1);
        Assert.Equal(0, start % folioBytesMax);
    }
}
