using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolStatusCommand() : Command(
    "pool status", $"[-jptvx] {PoolWatch.Synopsis}", "show the health and errors of pools and their disks", "-v tank")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('j', null, "JSON"),
        Option.Parsable,
        new('t', null, "show how far each disk has been trimmed"),
        new('v', null, "name the volumes that have damaged data"),
        new('x', null, "only pools that have a problem"),
        PoolWatch.TimeOption,
        new('P', null, "accepted, as paths are always whole"),
    ];

    public override string UnsupportedOptions => "cdDegiLs";

    public override IEnumerable<string> Notes => [PoolWatch.Note];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var watch = new PoolWatch(arguments);
        var (json, listsDamage) = (new PoolJson(arguments.Has('p'), arguments.Has('t')), arguments.Has('v'));
        foreach (var (_, pools) in watch.Reports(context))
        {
            var shown = pools.FindAll(pool => !arguments.Has('x') || AdviceFor(pool) is not null);
            if (arguments.Has('j'))
            {
                PoolJson.Print(
                    context.Terminal, "status", shown, p => json.Status(p, AdviceFor(p), listsDamage), watch.Time());
                continue;
            }

            watch.PrintTime(context);
            if (watch.Names.Count > 0)
                context.Terminal.Print(pools.Except(shown).Select(pool => $"pool '{pool.Name}' is healthy"));
            else if (pools.Count == 0 && !context.HasFailed)
                context.Terminal.Complain("no pools available");
            else if (shown.Count == 0 && !context.HasFailed)
                context.Terminal.Print("all pools are healthy");

            foreach (var (index, pool) in shown.Index())
            {
                if (index > 0)
                    context.Terminal.Print("");

                PoolLayout.PrintStatus(context.Terminal, pool, AdviceFor(pool), listsDamage, arguments.Has('t'));
            }
        }

        Advice? AdviceFor(PoolReport pool) => Advice.For(pool, context.Invocation);
    }
}
