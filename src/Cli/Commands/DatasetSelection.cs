using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

/// <summary>What <c>list</c> and <c>get</c> share: choosing datasets by name, depth and type.</summary>
internal static class DatasetSelection
{
    public static IReadOnlyList<Option> Options =>
    [
        Option.Scripted,
        Option.Parsable,
        new('r', null, "also the datasets below"),
        new('d', "DEPTH", "as -r, but only so many levels down"),
        new('t', "TYPE,...", "only these of filesystem, volume, snapshot, bookmark, all"),
    ];

    public static DatasetProperty Property(string name) =>
        DatasetProperties.Find(name) ?? throw new UsageException($"bad property list: invalid property '{name}'");

    /// <summary>Reads a list such as <c>used,refer</c>, or <c>all</c>.</summary>
    public static DatasetProperty[] Properties(string list) =>
        list == "all" ? [.. DatasetProperties.All] : [.. list.Split(',').Select(Property)];

    /// <summary>Asks the server for the datasets, and returns them in order of name.</summary>
    public static List<DatasetReport> Fetch(
        ParsedArguments arguments,
        IReadOnlyList<string> names,
        IEnumerable<DatasetProperty> properties,
        CommandContext context)
    {
        var types = (arguments.Value('t') ?? "all").Split(',').SelectMany(TypesNamed).ToHashSet();
        var depth = Depth(arguments, names);
        string[] wanted = [.. properties.Select(property => property.Name).Distinct()];
        var found = new SortedDictionary<string, DatasetReport>(StringComparer.Ordinal);
        foreach (var name in names.DefaultIfEmpty())
        {
            foreach (var dataset in context.Send(new ListDatasets(name, depth, wanted)).Datasets)
            {
                if (types.Contains(dataset.Type))
                    found[dataset.Name] = dataset;
                else if (name is not null && depth == 0 && !types.Overlaps(["snapshot", "bookmark"]))
                    context.Fail($"cannot open '{name}': operation not applicable to datasets of this type");
            }
        }

        return [.. found.Values];
    }

    private static int Depth(ParsedArguments arguments, IReadOnlyList<string> names)
    {
        if (arguments.Value('d') is not { } text)
            return arguments.Has('r') || names.Count == 0 ? int.MaxValue : 0;

        return int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var depth)
            ? depth
            : throw new UsageException($"invalid depth '{text}': it must be a whole number, 0 or more");
    }

    private static string[] TypesNamed(string name) => name switch
    {
        "filesystem" or "fs" => ["filesystem"],
        "volume" or "vol" => ["volume"],
        "snapshot" or "snap" => ["snapshot"],
        "bookmark" => ["bookmark"],
        "all" => ["filesystem", "volume", "snapshot", "bookmark"],
        _ => throw new UsageException($"invalid type '{name}'"),
    };
}
