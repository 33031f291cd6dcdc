using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class ParamGetCommand() : Command("param get", "NAME", "print a parameter's value", "zfs_arc_max")
{
    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var reply = context.Send(new ListParameters(arguments.Single("name")));
        context.Terminal.Print(reply.Parameters.Select(parameter => parameter.Value));
    }
}
