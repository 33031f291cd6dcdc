using Uzvol.Cli.Arguments;
using Uzvol.Params.Declarations;
using Uzvol.Params.Loading;

namespace Uzvol.Cli.Commands;

internal sealed class ParamCheckCommand() : Command(
    "param check", "FILE...", "print what config files set; needs no server", "/etc/modprobe.d/zfs.conf")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands.Count == 0)
            throw new UsageException("missing file argument(s)");

        var parameters = ParameterLoader.Load(
            arguments.Operands.Select(ParameterSource.FromFile), warning => context.Terminal.Complain(warning));
        context.Terminal.Print(parameters.All
            .Where(parameter => parameter.Origin != Parameter.DefaultOrigin)
            .Select(parameter => $"{parameter.Name}={parameter.ValueText}"));
    }
}
