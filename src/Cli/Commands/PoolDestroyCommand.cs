using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolDestroyCommand() : Command(
    "pool destroy", "POOL", "destroy a pool whose volumes are not in use", "tank")
{
    public override string UnsupportedOptions => "f";

    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(new DestroyPool(arguments.Single("pool")));
}
