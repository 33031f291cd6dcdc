using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;

namespace Uzvol.Cli.Commands;

internal sealed class PoolStatusCommand() : Command(
    "pool status", "[-vx] [POOL]...", "show the health and errors of pools and their disks", "-v tank")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('v', null, "name the volumes that have damaged data"),
        new('x', null, "only pools that have a problem"),
        new('p', null, "accepted, as counts are always exact"),
        new('P', null, "accepted, as paths are always whole"),
    ];

    public override string UnsupportedOptions => "cdDegijLstT";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var pools = context.Pools(arguments.Operands);
        var shown = pools.FindAll(pool => !arguments.Has('x') || !PoolLayout.IsHealthy(pool));
        if (arguments.Operands.Count > 0)
            context.Terminal.Print(pools.Except(shown).Select(pool => $"pool '{pool.Name}' is healthy"));
        else if (pools.Count == 0 && !context.HasFailed)
            context.Terminal.Complain("no pools available");
        else if (shown.Count == 0 && !context.HasFailed)
            context.Terminal.Print("all pools are healthy");

        foreach (var (index, pool) in shown.Index())
        {
            if (index > 0)
                context.Terminal.Print("");

            PoolLayout.PrintStatus(context.Terminal, pool, listsDamage: arguments.Has('v'));
        }
    }
}
