using Uzvol.Cli.Tests.Rig;
using Uzvol.Spl.Disks;

namespace Uzvol.Cli.Tests;

/// <summary>A disk that leaves its pool while out of use keeps its label, and may be put to other work.</summary>
public sealed class FormerDiskTests : ManyDiskTest
{
    [Theory]
    [InlineData("pool replace -w tank a @d", "b c d")]
    [InlineData("pool detach tank a", "b c")]
    public void HeldDiskKeepsItsPoolClosedOnlyUntilItHasLeft(string leave, string remaining)
    {
        const string Import = "pool import -d @ tank";
        Create("mirror @a @b @c");
        Run("pool offline tank a");
        Run("pool export tank");
        using (FileDisk.Open(At("@a")))
            AssertFails(Import, "cannot import 'tank': @a is locked");

        Run(Import);
        Run(leave);
        Run("pool export tank");
        using var held = FileDisk.Open(At("@a"));
        Run(Import);

        Assert.Equal(remaining, string.Join(' ', Layout.Split(' ').Order()));
        AssertData();
    }
}
