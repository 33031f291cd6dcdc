using Uzvol.Engine.Streams;
using Uzvol.Engine.Tests.Rig;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Tests.Streams;

public sealed class ResumeTokenTests
{
    private static readonly ResumePoint Point =
        new(Guid: ulong.MaxValue, FromGuid: 7, Size.TiB(3), SendOptions.Compressed, "tank/é v@a-b");

    [Fact]
    public void TokenNeedsNoQuotingAndGivesItsPointBack()
    {
        string token = Point.ToToken();

        Assert.Matches("^1-[0-9a-f]{16}-ffffffffffffffff070000000000000000000000000300000100[0-9a-f]+$", token);
        Assert.Equal(Point, ResumePoint.FromToken(token));
    }

    [Fact]
    public void TokenThatIsCutOrMistypedAnywhereIsRefused()
    {
        string token = Point.ToToken();
        for (int at = 0; at < token.Length; at++)
        {
            AssertRefused(token[..at]);
            AssertRefused(token.Remove(at, 1));
            foreach (char wrong in "07-é ".Where(wrong => wrong != token[at]))
                AssertRefused($"{token[..at]}{wrong}{token[(at + 1)..]}");
        }
    }

    [Fact]
    public void AbsurdTokenWithAGoodChecksumIsRefused()
    {
        foreach (long offset in (long[])[-4096, 512, (1L << 60) + 4096, long.MinValue])
            AssertRefused((Point with { OffsetBytes = offset }).ToToken());
        AssertRefused((Point with { Options = (SendOptions)8 }).ToToken());
        byte[] bytes = Convert.FromHexString(Point.ToToken().Split('-')[2]);
        foreach (byte[] wrong in (byte[][])[[], bytes[..^1], [.. bytes, 0]])
            AssertRefused($"1-{Checksum.Of(wrong).Value:x16}-{Convert.ToHexStringLower(wrong)}");
    }

    private static void AssertRefused(string token) =>
        Assert.Equal(PoolError.BadStream, Assert.Throws<PoolException>(() => ResumePoint.FromToken(token)).Error);
}
