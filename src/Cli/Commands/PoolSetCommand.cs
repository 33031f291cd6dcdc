using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolSetCommand() : Command(
    "pool set", "PROPERTY=VALUE POOL", "change a property of a pool", "comment='rack 4' tank")
{
    public override IEnumerable<string> Notes =>
    [
        "properties (an empty value removes one):",
        "  comment         up to 32 printable ASCII characters",
        "  cachefile=none  leave the pool closed after a reboot",
        "  MODULE:NAME     a user property",
    ];

    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(arguments.Operands switch
        {
            [] => throw new UsageException("missing property=value argument"),
            [_] => throw new UsageException("missing pool name"),
            [var assignment, var pool] => new SetPoolProperty(pool, ParsedArguments.ToAssignment(assignment)),
            _ => throw new UsageException("too many pool names"),
        });
}
