using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolImportCommand() : Command(
    "pool import",
    "[-d FOLDER|DISK]... [-DfF] [-a | POOL | ID]",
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
        new('N', null, "accepted, as nothing is ever mounted"),
    ];

    public override string UnsupportedOptions => "clmnoRstTVX";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands.Count > (arguments.Has('a') ? 0 : 1))
            throw new UsageException("too many arguments: a pool keeps its name when it is imported");

        var places = Array.ConvertAll(arguments.Values('d'), CommandContext.Absolute);
        var destroyed = arguments.Has('D');
        if (arguments.Operands is [var name])
        {
            Import(name);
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

        void Import(string pool) =>
            context.Send(new ImportPool(pool, places, destroyed, arguments.Has('f'), arguments.Has('F')));
    }
}
