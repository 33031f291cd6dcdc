using System.Text.RegularExpressions;
using Uzvol.Params.Tests;

namespace Uzvol.Cli.Tests.Repository;

public sealed partial class MarkdownTests
{
    [Fact]
    public void EveryRelativeLinkLeadsToAFileAndItsHeading()
    {
        var root = Checkout.File("");
        var pages = Directory.GetDirectories(root).Where(folder => Path.GetFileName(folder) is not ("out" or ".git"))
            .SelectMany(folder => Directory.GetFiles(folder, "*.md", SearchOption.AllDirectories))
            .Concat(Directory.GetFiles(root, "*.md"));
        var links = pages
            .SelectMany(page => Link().Matches(ProseOf(page)).Select(link => (page, target: link.Groups[1].Value)))
            .ToList();

        Assert.NotEmpty(links);
        Assert.All(links, link => Assert.True(Exists(link.page, link.target), $"{link.page}: no {link.target}"));
    }

    private static bool Exists(string page, string target)
    {
        var parts = target.Split('#', 2);
        var path = parts[0] == "" ? page : Path.Combine(Path.GetDirectoryName(page)!, parts[0]);
        return Path.Exists(path) && (parts is not [_, var anchor] || AnchorsOf(path).Contains(anchor));
    }

    // As GitHub makes them.
    private static IEnumerable<string> AnchorsOf(string page) => Heading().Matches(ProseOf(page))
        .Select(heading => Punctuation().Replace(heading.Groups[1].Value, "").ToLowerInvariant().Replace(' ', '-'));

    private static string ProseOf(string page) => CodeBlock().Replace(File.ReadAllText(page), "");

    [GeneratedRegex(@"\]\((?![a-z]+:)([^)\s]+)\)")]
    private static partial Regex Link();

    [GeneratedRegex("^#+ (.*)$", RegexOptions.Multiline)]
    private static partial Regex Heading();

    [GeneratedRegex(@"[^\w -]")]
    private static partial Regex Punctuation();

    [GeneratedRegex("^ *```.*?^ *```", RegexOptions.Multiline | RegexOptions.Singleline)]
    private static partial Regex CodeBlock();
}
