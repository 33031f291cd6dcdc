using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolImportCommand() : Command(
    "pool import",
    "[-d FOLDER|DISK]... [-DfF] [-o PROPERTY=VALUE]... [-a | POOL|ID [NEW_NAME]]",
    "open a pool, or with no name list those that could be opened",
    "-d /var/tmp tank")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('d', "FOLDER|DISK", "look here (default: the block devices in /dev)"),
        new('a', null, "import every pool that is found"),
        new('D', null, "look for destroyed pools instead"),
        new('f', null, "import a pool that another host has not exported"),
        new('F', null, "open the pool without what a damaged journal or block map held"),
        new('o', "PROPERTY=VALUE", "set a property of the pool, such as cachefile=none"),
        new('N', null, "accepted, as nothing is ever mounted"),
    ];

    public override string UnsupportedOptions => "clmnRstTVX";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands.Count > (arguments.Has('a') ? 0 : 2))
            throw new UsageException("too many arguments");

        var places = Array.ConvertAll(arguments.Values('d'), CommandContext.Absolute);
        var destroyed = arguments.Has('D');
        var settings = Array.ConvertAll(arguments.Values('o'), ParsedArguments.ToAssignment);
        if (arguments.Operands is [var name, ..])
        {
            Import(name, arguments.Operands.ElementAtOrDefault(1));
            return;
        }

        var pools = context.Send(new FindPools(places, destroyed)).Pools;
        if (pools.Length == 0 && !context.HasFailed)
            context.Terminal.Complain("no pools available to import");

        foreach (var (index, pool) in pools.Index())
        {
            if (arguments.Has('a'))
            {
                Import($"{pool.Guid}");
                continue;
            }

            if (index > 0)
                context.Terminal.Print("");

            PoolLayout.PrintImportable(context.Terminal, pool, destroyed);
        }

        void Import(string pool, string? newName = null) => context.Send(
            new ImportPool(pool, places, destroyed, arguments.Has('f'), arguments.Has('F'), newName, settings));
    }
}
