using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class GetCommand() : Command(
    "get",
    "[-Hp] [-r|-d DEPTH] [-o FIELD,...] [-s SOURCE,...] [-t TYPE,...] all|PROPERTY,... [DATASET]...",
    "show properties of datasets",
    "-H -o value device tank/vm")
{
    private static readonly string[] Fields = ["name", "property", "value", "source"];
    private static readonly string[] Sources = ["local", "default", "inherited", "received", "temporary", "none"];

    public override IReadOnlyList<Option> Options =>
    [
        .. DatasetSelection.Options,
        new('o', "FIELD,...", $"these of {string.Join(", ", Fields)}"),
        new('s', "SOURCE,...", $"only values from these of {string.Join(", ", Sources)}"),
    ];

    public override string UnsupportedOptions => "j";

    protected override IEnumerable<string> Notes => Listing("properties", DatasetProperties.All.Select(p => p.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var fields = Choose(arguments.Value('o'), Fields, "column name");
        var sources = Choose(arguments.Value('s'), Sources, "source");
        var list = arguments.Operands is [var first, ..]
            ? first
            : throw new UsageException("missing property argument");
        var properties = DatasetSelection.Properties(list);
        var rows =
            from dataset in DatasetSelection.Fetch(arguments, [.. arguments.Operands.Skip(1)], properties, context)
            from property in properties
            let value = dataset.Properties.GetValueOrDefault(property.Name)
            where list != "all" || (value is not null && property != DatasetProperties.Name)
            let source = value?.Source ?? PropertyValue.None
            where sources.Contains(source == PropertyValue.None ? "none" : source.Split(' ')[0])
            let text = PropertyFormat.Format(dataset, property, arguments.Has('p'))
            let cells = new[] { dataset.Name, property.Name, text, source }
            select Array.ConvertAll(fields, field => cells[Array.IndexOf(Fields, field)]);
        var columns = Array.ConvertAll(fields, field => new Column(field.ToUpperInvariant()));
        Table.Print(context.Terminal, columns, rows, arguments.Has('H'));
    }

    private static string[] Choose(string? list, string[] legal, string what)
    {
        var chosen = list is null or "all" ? legal : list.Split(',');
        return chosen.Except(legal).FirstOrDefault() is { } bad
            ? throw new UsageException($"invalid {what} '{bad}'")
            : chosen;
    }
}
