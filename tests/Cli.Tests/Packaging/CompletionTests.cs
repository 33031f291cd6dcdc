using Uzvol.Cli.Tests.Rig;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Packaging;

public sealed class CompletionTests : CommandTest
{
    private const string WordBreaks = " \t\n\"'@><=;|&(:";

    private readonly Links _shell;

    public CompletionTests()
    {
        _shell = MakeLinks();
        File.CreateSymbolicLink(Scratch["bin/uzvol"], Checkout.Binary);
        Run("pool create tank", Scratch.Disk("one"));
        Run("create -s -V 1M", "tank/my vm");
        Run("create tank/a:b");
        Run("snapshot", "tank/my vm@day one");
    }

    [Fact]
    public void TabInBashFinishesTheWord()
    {
        (string Keys, string Words)[] lines =
        [
            ("uzvol po\timp\t", "uzvol|pool|import|"),
            ("zpool sta\t--h\t", "zpool|status|--help|"),
            ("zpool scrub t\t", "zpool|scrub|tank|"),
            ("zfs set compr\tl\ttank/m\t", "zfs|set|compression=lz4|tank/my vm|"),
            ("zfs list -Ho name,volsi\ttank/a:\t", "zfs|list|-Ho|name,volsize|tank/a:b|"),
            ("zfs rollback tank/m\t\t", "zfs|rollback|tank/my vm@day one|"),
            ("zfs destroy 'tank/my vm@d\t", "zfs|destroy|tank/my vm@day one|"),
            ("zfs get all \"tank/my \t", "zfs|get|all|tank/my vm|"),
            ("uzvol param set zfs_arc_ma\t1G", "uzvol|param|set|zfs_arc_max=1G|"),
            ("zpool create new mir\tdis\t\t", "zpool|create|new|mirror|disks/one|"),
            ("zpool destroy dis\t", "zpool|destroy|dis|"),
        ];

        Assert.Equal(lines.Select(line => line.Words), Type([.. lines.Select(line => line.Keys)]));
    }

    [Fact]
    public void ShellSyntaxInANameStaysText()
    {
        var disk = Scratch.Disk("$(touch ran) `touch ran` *'\"!;");
        Run("pool create odd", disk);

        var words = Type("zpool offline odd /\t", "zpool offline odd '/\t", "zpool offline odd \"/\t");

        Assert.Equal(Enumerable.Repeat($"zpool|offline|odd|{disk}|", 3), words);
        Assert.False(Path.Exists(Scratch["ran"]));
    }

    [Fact]
    public void AnotherZfsKeepsItsOwnCompletion()
    {
        File.Delete(Scratch["bin/zfs"]);
        File.CreateSymbolicLink(Scratch["bin/zfs"], "/bin/true");

        var registered = _shell.Run($"bash -c '. \"$0\"; complete -p' '{Script}' | cut -d ' ' -f 4 | sort");

        Assert.Equal("uzvol\nzpool", registered);
    }

    [Theory]
    [InlineData("uzvol p", "promote pool param")]
    [InlineData("uzvol holds -", "-H -p -r --help")]
    [InlineData("uzvol list -t snapshot,v", "snapshot,volume")]
    [InlineData("uzvol get -o so", "source")]
    [InlineData("uzvol pool get -H he", "health")]
    [InlineData("uzvol pool create -o com", "comment=")]
    [InlineData("uzvol pool create -O com", "compression=")]
    [InlineData("uzvol create -V 1G t", "tank/ tank/a:b/")]
    [InlineData("uzvol create -V t", "")]
    [InlineData("uzvol hold t", "")]
    [InlineData("uzvol list -Z t", "")]
    public void MatchesFollowWhatTheCommandDeclares(string line, string matches) =>
        Assert.Equal(matches, string.Join(' ', Run("__complete", line, WordBreaks).Split('\n').Skip(1)));

    [Fact]
    public void EveryPlaceInEveryCommandIsSilentWithoutAServer()
    {
        var lines =
            from command in CommandLine.Commands
            from rest in command.Options.Select(option => $"-{option.Letter} ").Concat(["", "a ", "a b@", "a b c "])
            select $"uzvol {command.Name} {rest}";

        Assert.All(lines, line =>
        {
            var outcome = Outcome.Of(Scratch["no server"], "__complete", line, WordBreaks);
            Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        });
    }

    private static string Script => Checkout.File("packaging/completion.bash");

    /// <summary>Types each line into an interactive bash, and gives the words that it would have run.</summary>
    private string[] Type(params string[] lines)
    {
        const char ToStartOfLine = '\x01';
        File.WriteAllLines(
            Scratch["keys"],
            [$". '{Script}'", .. lines.Select(line => $"{line}{ToStartOfLine}printf '%s|' \necho")]);

        // With no terminal of its own, it cannot take over the one that the tests run in.
        return _shell.Try(
            $"cd {Scratch.Folder} && INPUTRC=/dev/null HISTFILE= TERM=xterm setsid -w bash --norc -i <keys")
            .Output.Split('\n');
    }
}
