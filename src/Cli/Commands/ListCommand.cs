using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;

namespace Uzvol.Cli.Commands;

internal sealed class ListCommand() : Command(
    "list",
    "[-Hjp] [-r|-d DEPTH] [-o PROPERTY,...] [-s|-S PROPERTY]... [-t TYPE,...] [DATASET]...",
    "list datasets",
    "-t volume -o name,volsize,device")
{
    private const string DefaultColumns = "name,used,available,referenced,mountpoint";

    public override IReadOnlyList<Option> Options =>
    [
        .. DatasetSelection.Options,
        new('o', "PROPERTY,...", $"the columns, 'space' or 'all' (default {DefaultColumns})"),
        new('s', "PROPERTY", "sort by this, smallest first"),
        new('S', "PROPERTY", "sort by this, largest first"),
    ];

    public override IEnumerable<string> Notes => Listing("properties", DatasetSelection.PropertyNames);

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var names = DatasetSelection.Names(arguments.Value('o') ?? DefaultColumns);
        var keys = arguments.Options.Where(option => option.Letter is 's' or 'S')
            .Select(option => (Property: DatasetSelection.Property(option.Value), Descending: option.Letter == 'S'))
            .ToList();
        var wanted = names.Concat(keys.Select(key => key.Property.Name));
        var datasets = DatasetSelection.Fetch(arguments, [.. arguments.Operands], defaultTypes: null, wanted, context);

        // Each sort is stable, so the first key counts most, and ties keep their order whichever way it runs.
        foreach (var (property, descending) in Enumerable.Reverse(keys))
            datasets = PropertyFormat.Sort(datasets, property, descending);

        var columns = DatasetSelection.Properties(names, datasets);
        var isParsable = arguments.Has('p');
        if (arguments.Has('j'))
        {
            DatasetJson.Print(context.Terminal, "zfs list", datasets, _ => columns, isParsable);
            return;
        }

        var rows = datasets.Select(row => Array.ConvertAll(columns, c => PropertyFormat.Format(row, c, isParsable)));
        Table.Print(context.Terminal, Array.ConvertAll(columns, PropertyFormat.ColumnOf), rows, arguments.Has('H'));
        if (datasets.Length == 0 && !context.HasFailed && !arguments.Has('H'))
            context.Terminal.Complain("no datasets available");
    }
}
