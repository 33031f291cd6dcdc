using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Commands;

internal sealed class PoolGetCommand() : Command(
    "pool get",
    "[-Hjp] [-o FIELD,...] all|PROPERTY,... [POOL]...",
    "show properties of pools",
    "-Hp -o value free tank")
{
    private static readonly string[] Fields = ["name", "property", "value", "source"];

    public override IReadOnlyList<Option> Options =>
    [
        Option.Scripted,
        new('j', null, "JSON"),
        Option.Parsable,
        new('o', "FIELD,...", $"these of {string.Join(", ", Fields)}") { Choices = Fields },
    ];

    public override IEnumerable<string> Notes => Listing("properties", PoolProperties.All.Select(p => p.Name));

    public static PoolProperty[] Properties(string list) => list == "all"
        ? [.. PoolProperties.All]
        : Array.ConvertAll(list.Split(','), name =>
            PoolProperties.Find(name) ?? throw new UsageException($"bad property list: invalid property '{name}'"));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var fields = arguments.Value('o') is { } chosen and not "all" ? chosen.Split(',') : Fields;
        if (fields.Except(Fields).FirstOrDefault() is { } bad)
            throw new UsageException($"invalid column name '{bad}'");

        var list = arguments.Operands is [var first, ..]
            ? first
            : throw new UsageException("missing property argument");
        var named = Properties(list);
        var pools = context.Pools([.. arguments.Operands.Skip(1)]);
        if (arguments.Has('j'))
        {
            var json = new PoolJson(arguments.Has('p'));
            PoolJson.Print(context.Terminal, "get", pools, pool => json.Properties(pool, Shown(pool)));
            return;
        }

        var rows =
            from pool in pools
            from property in Shown(pool)
            let value = PoolFormat.Show(pool, property, arguments.Has('p'))
            let cells = new[] { pool.Name, property.Name, value.Text, value.Source }
            select Array.ConvertAll(fields, field => cells[Array.IndexOf(Fields, field)]);
        var columns = Array.ConvertAll(fields, field => new Column(field.ToUpperInvariant()));
        Table.Print(context.Terminal, columns, rows, arguments.Has('H'));

        // Tools take any row for a feature to mean that it is known.
        IEnumerable<PoolProperty> Shown(PoolReport pool) => list == "all"
            ? PoolProperties.AllOf(pool).Where(property => property != PoolProperties.Name)
            : named.Where(property => !PoolProperties.IsFeature(property.Name) || property.Read(pool) is not null);
    }
}
