using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class ListCommand() : Command(
    "list",
    "[-Hp] [-r|-d DEPTH] [-o PROPERTY,...] [-s|-S PROPERTY]... [-t TYPE,...] [DATASET]...",
    "list datasets",
    "-t volume -o name,volsize,device")
{
    private const string DefaultColumns = "name,used,available,referenced,mountpoint";

    public override IReadOnlyList<Option> Options =>
    [
        .. DatasetSelection.Options,
        new('o', "PROPERTY,...", $"the columns (default {DefaultColumns})"),
        new('s', "PROPERTY", "sort by this, smallest first"),
        new('S', "PROPERTY", "sort by this, largest first"),
    ];

    public override string UnsupportedOptions => "j";

    protected override IEnumerable<string> Notes => Listing("properties", DatasetProperties.All.Select(p => p.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var columns = DatasetSelection.Properties(arguments.Value('o') ?? DefaultColumns);
        var keys = arguments.Options.Where(option => option.Letter is 's' or 'S')
            .Select(option => (Property: DatasetSelection.Property(option.Value), Descending: option.Letter == 'S'))
            .ToList();
        var wanted = columns.Concat(keys.Select(key => key.Property));
        var datasets = DatasetSelection.Fetch(arguments, arguments.Operands, wanted, context);

        // The sort is stable, so ties stay in order of name whichever way it runs.
        var rows = datasets
            .Order(Comparer<DatasetReport>.Create((left, right) => keys
                .Select(key => PropertyFormat.Compare(left, right, key.Property, key.Descending))
                .FirstOrDefault(order => order != 0)))
            .Select(dataset => Array.ConvertAll(columns, c => PropertyFormat.Format(dataset, c, arguments.Has('p'))));
        Table.Print(context.Terminal, Array.ConvertAll(columns, PropertyFormat.ColumnOf), rows, arguments.Has('H'));
        if (datasets.Count == 0 && !context.HasFailed && !arguments.Has('H'))
            context.Terminal.Complain("no datasets available");
    }
}
