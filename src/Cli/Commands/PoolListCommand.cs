using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Commands;

internal sealed class PoolListCommand() : Command(
    "pool list", $"[-Hjpv] [-o PROPERTY,...] {PoolWatch.Synopsis}", "list pools and their space", "-o name,size,free")
{
    // Scripts count columns, so those that mean nothing here keep their places.
    private const string DefaultColumns = "name,size,alloc,free,ckpoint,expandsz,frag,cap,dedup,health,altroot";

    public override IReadOnlyList<Option> Options =>
    [
        Option.Scripted,
        new('j', null, "JSON"),
        Option.Parsable,
        new('v', null, "each pool's disks too"),
        new('o', "PROPERTY,...", "the columns"),
        PoolWatch.TimeOption,
        new('P', null, "accepted, as paths are always whole"),
    ];

    public override string UnsupportedOptions => "gL";

    public override IEnumerable<string> Notes =>
        [PoolWatch.Note, "", .. Listing("properties", PoolProperties.All.Select(p => p.Name))];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var properties = PoolGetCommand.Properties(arguments.Value('o') ?? DefaultColumns);
        var watch = new PoolWatch(arguments);
        var (json, verbose) = (new PoolJson(arguments.Has('p')), arguments.Has('v'));
        foreach (var (_, pools) in watch.Reports(context))
        {
            if (arguments.Has('j'))
            {
                PoolJson.Print(
                    context.Terminal, "list", pools, pool => json.Properties(pool, properties, verbose), watch.Time());
                continue;
            }

            watch.PrintTime(context);
            var rows = pools.SelectMany(pool => Rows(pool, properties, arguments));
            Table.Print(context.Terminal, Array.ConvertAll(properties, PoolFormat.ColumnOf), rows, arguments.Has('H'));
            if (pools.Count == 0 && !context.HasFailed && !arguments.Has('H'))
                context.Terminal.Print("no pools available");
        }
    }

    private static IEnumerable<string[]> Rows(PoolReport pool, PoolProperty[] properties, ParsedArguments arguments)
    {
        var exact = arguments.Has('p');
        yield return Array.ConvertAll(properties, property => PoolFormat.Show(pool, property, exact).Text);
        foreach (var row in VdevTree.RowsOf(pool).Skip(1).Where(_ => arguments.Has('v')))
        {
            yield return arguments.Has('H')
                ? ["", row.Vdev.Name, .. properties.Where(p => p != PoolProperties.Name).Select(Show)]
                : Array.ConvertAll(properties, p => p == PoolProperties.Name ? row.IndentedName : Show(p));

            string Show(PoolProperty property) => PoolFormat.Show(pool, row.Vdev, property, exact);
        }
    }
}
