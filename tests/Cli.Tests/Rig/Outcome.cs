using Uzvol.Cli.Commands;
using Uzvol.Cli.Output;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>What a command printed, less the last line ends, and its exit code.</summary>
internal sealed record Outcome(int Code, string Output, string Errors)
{
    public static Outcome Of(string runDir, params string[] words)
    {
        using StringWriter output = new(), errors = new();
        var code = CommandLine.Run(words, new CommandContext(new Terminal(output, errors), runDir));
        return new((int)code, output.ToString().TrimEnd('\n'), errors.ToString().TrimEnd('\n'));
    }

    public static Outcome Failure(string errors) => new(1, "", errors);
}
