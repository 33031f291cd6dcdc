using Uzvol.Server.Devices;

namespace Uzvol.Server.Tests;

public sealed class OwnerTagsTests
{
    private readonly OwnerTags _tags = new("/run/uzvol");

    [Fact]
    public void ServerKnowsOnlyItsOwnTags()
    {
        Assert.True(_tags.IsOurs(new OwnerTags("/run/uzvol").For(1, 2)));
        Assert.False(_tags.IsOurs(new OwnerTags("/run/other").For(1, 2)));
        Assert.False(_tags.IsOurs(0));
        Assert.Distinct([_tags.For(1, 2), _tags.For(2, 1), _tags.For(1, 3)]);
    }

    [Fact]
    public void TagIsTheSameInEveryVersion() => Assert.Equal(11955708195537972207UL, _tags.For(1, 2));
}
