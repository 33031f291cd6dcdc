using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class GetCommand() : Command(
    "get",
    "[-Hjp] [-r|-d DEPTH] [-o FIELD,...] [-s SOURCE,...] [-t TYPE,...] all|PROPERTY,... [DATASET]...",
    "show properties of datasets",
    "-H -o value device tank/vm")
{
    private const string DefaultFields = "name,property,value,source";

    private static readonly string[] Fields = ["name", "property", "value", "received", "source"];
    private static readonly string[] Sources = ["local", "default", "inherited", "received", "temporary", "none"];

    public override IReadOnlyList<Option> Options =>
    [
        .. DatasetSelection.Options,
        new('o', "FIELD,...", $"these of {string.Join(", ", Fields)}") { Choices = Fields },
        new('s', "SOURCE,...", $"only values from these of {string.Join(", ", Sources)}") { Choices = Sources },
    ];

    public override IEnumerable<string> Notes => Listing("properties", DatasetSelection.PropertyNames);

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var fields = Choose(arguments.Value('o') ?? DefaultFields, Fields, "column name");
        var sources = Choose(arguments.Value('s'), Sources, "source");
        var operands = arguments.OperandsFrom(0, "property");
        var names = DatasetSelection.Names(operands[0]);
        var datasets = DatasetSelection.Fetch(arguments, operands[1..], DatasetTypes.All, names, context);
        var properties = DatasetSelection.Properties(names, datasets);
        var isParsable = arguments.Has('p');
        if (arguments.Has('j'))
        {
            DatasetJson.Print(context.Terminal, "zfs get", datasets, Shown, isParsable);
            return;
        }

        var rows =
            from dataset in datasets
            from property in Shown(dataset)
            let text = PropertyFormat.Format(dataset, property, isParsable)
            let source = PropertyFormat.Source(dataset, property)
            let received = dataset.Received?.GetValueOrDefault(property.Name) ?? PropertyValue.None
            let cells = new[] { dataset.Name, property.Name, text, received, source }
            select Array.ConvertAll(fields, field => cells[Array.IndexOf(Fields, field)]);

        // OpenZFS makes a user property's values as wide as its name.
        var valueWidth = names.Max(name => DatasetProperties.IsUserName(name) ? name.Length : 0);
        var columns = Array.ConvertAll(
            fields, field => new Column(field.ToUpperInvariant(), WidthMin: field == "value" ? valueWidth : 0));
        Table.Print(context.Terminal, columns, rows, arguments.Has('H'));

        IEnumerable<DatasetProperty> Shown(DatasetReport dataset) =>
            from property in properties
            where names.Contains(property.Name)
                || (dataset.Properties.ContainsKey(property.Name) && property != DatasetProperties.Name)
            where sources.Contains(PropertyFormat.KindOfSource(PropertyFormat.Source(dataset, property)))
            select property;
    }

    private static string[] Choose(string? list, string[] legal, string what)
    {
        var chosen = list is null or "all" ? legal : list.Split(',');
        return chosen.Except(legal).FirstOrDefault() is { } bad
            ? throw new UsageException($"invalid {what} '{bad}'")
            : chosen;
    }
}
