using Uzvol.Server.Devices;

namespace Uzvol.Server.Tests;

public sealed class OwnerTagsTests
{
    private readonly OwnerTags _tags = new("/run/uzvol");

    [Fact]
    public void ServerKnowsOnlyItsOwnTags()
    {
        Assert.True(_tags.IsOurs(new OwnerTags("/run/uzvol").For(new(1, 2, 0))));
        Assert.False(_tags.IsOurs(new OwnerTags("/run/other").For(new(1, 2, 0))));
        Assert.False(_tags.IsOurs(0));
        Assert.Distinct([Tag(1, 2), Tag(2, 1), Tag(1, 3), Tag(1, 2, version: 5), Tag(1, 2, version: 6)]);
    }

    [Fact]
    public void TagIsTheSameInEveryVersion() => Assert.Equal(11955708195537972207UL, Tag(1, 2));

    private ulong Tag(ulong lineage, ulong guid, int version = 0) => _tags.For(new(lineage, guid, version));
}
