using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PromoteCommand() : Command(
    "promote", "CLONE", "hand a clone its origin and the snapshots before that", "tank/copy")
{
    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(new PromoteClone(arguments.Single("clone filesystem")));
}
