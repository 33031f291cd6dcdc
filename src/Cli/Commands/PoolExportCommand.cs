using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolExportCommand() : Command(
    "pool export", "-a | POOL...", "close pools and remove their devices, until they are imported", "tank")
{
    public override IReadOnlyList<Option> Options => [new('a', null, "every pool")];

    public override string UnsupportedOptions => "f";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var names = (arguments.Has('a'), arguments.Operands.Count) switch
        {
            (true, 0) => context.Pools([]).Select(pool => pool.Name),
            (true, _) => throw new UsageException("too many arguments"),
            (false, 0) => throw new UsageException("missing pool argument"),
            (false, _) => arguments.Operands,
        };
        foreach (var name in names)
            context.Send(new ExportPool(name));
    }
}
