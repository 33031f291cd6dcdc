using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class ParamSetCommand() : Command(
    "param set", "NAME=VALUE...", "change parameters until the server stops: all of them, or none", "zfs_arc_max=2G")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands.Count == 0)
            throw new UsageException("missing name=value argument(s)");

        if (arguments.Operands.FirstOrDefault(operand => operand.IndexOf('=') < 1) is { } bad)
            throw new UsageException($"'{bad}' is not NAME=VALUE");

        context.Send(new SetParameters([.. arguments.Operands.Select(ParsedArguments.ToAssignment)]));
    }
}
