using Uzvol.Cli.Manual;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Params;

namespace Uzvol.Cli.Tests.Packaging;

public sealed class ManPageTests : CommandTest
{
    private readonly Links _shell;

    public ManPageTests() => _shell = MakeLinks();

    [Fact]
    public void PagesHaveEveryCommandAsItsHelpHasIt()
    {
        var text = Render(Run("__manual uzvol.8")) + Render(Run("__manual uzvol-pool.8"));

        Assert.All(CommandLine.Commands, command =>
        {
            Assert.Contains($"uzvol {command.Name} {command.Synopsis}", text);
            Assert.Contains($"Example: uzvol {command.Name} {command.Example}", text);
            Assert.All(command.Options, option => Assert.Contains(option.Meaning, text));
        });
    }

    [Fact]
    public void ConfigPageHasEveryParameter()
    {
        var text = Render(Run("__manual uzvol.conf.5"));

        Assert.All(new ParameterSet().All, parameter =>
        {
            Assert.Contains($"{parameter.Name} = {parameter.DefaultText}", text);
            Assert.Contains(parameter.LegalValues, text);
        });
    }

    [Theory]
    [InlineData(".so /dev/null")]
    [InlineData(@"'br \fB \"" -n `a` ^ ~ é")]
    public void TextIsNeverTakenForRoff(string text) =>
        Assert.Contains(text, Render(string.Join('\n', [.. Roff.Head("a", 1, "b"), .. Roff.Section("C", text)])));

    /// <summary>The page's words with one space between them. A warning from groff fails the test.</summary>
    private string Render(string page)
    {
        File.WriteAllText(Scratch["page"], page + '\n');
        _shell.Run($"groff -man -Tutf8 -ww -z {Scratch["page"]}");
        var wide = _shell.Run($"groff -man -Tutf8 -rLL=1000n -P-cbou {Scratch["page"]}");
        return string.Join(' ', wide.Split([' ', '\n'], StringSplitOptions.RemoveEmptyEntries));
    }
}
