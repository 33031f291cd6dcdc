using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

/// <summary>What <c>list</c> and <c>get</c> share: choosing properties, and datasets by name, depth and type.</summary>
internal static class DatasetSelection
{
    private static readonly string[] TypeNames = ["filesystem", "volume", "snapshot", "bookmark", "all"];

    public static IReadOnlyList<Option> Options =>
    [
        Option.Scripted,
        Option.Parsable,
        Option.Json,
        new('r', null, "also the datasets below"),
        new('d', "DEPTH", "as -r, but only so many levels down"),
        new('t', "TYPE,...", $"only these of {string.Join(", ", TypeNames)}") { Choices = TypeNames },
    ];

    public static IEnumerable<string> PropertyNames =>
        [.. DatasetProperties.All.Select(property => property.Name), "written@SNAPSHOT", "USER:PROPERTY"];

    public static DatasetProperty Property(string name) =>
        DatasetProperties.Find(name) ?? throw new UsageException($"bad property list: invalid property '{name}'");

    /// <summary>Checks a list such as <c>used,refer</c>, and gives the full names. <c>all</c> stays as it is.</summary>
    public static string[] Names(string list) => [.. list.Split(',').SelectMany(name => name switch
    {
        DatasetProperties.Everything => [name],
        "space" => Names("name,avail,used,usedsnap,usedds,usedrefreserv,usedchild"),
        _ => [Property(name).Name],
    })];

    /// <summary>The properties with these names. <c>all</c> has the user properties of these datasets too.</summary>
    public static DatasetProperty[] Properties(string[] names, IEnumerable<DatasetReport> datasets)
    {
        var userProperties = datasets.SelectMany(dataset => dataset.Properties.Keys)
            .Distinct()
            .Where(DatasetProperties.IsUserName)
            .Order(StringComparer.Ordinal)
            .Select(Property);
        return
        [
            .. names.SelectMany(name =>
                name == DatasetProperties.Everything ? DatasetProperties.All.Concat(userProperties) : [Property(name)]),
        ];
    }

    /// <summary>Asks the server for the datasets. They come in order of name, each followed by its snapshots.</summary>
    public static DatasetReport[] Fetch(
        ParsedArguments arguments,
        string[] names,
        DatasetTypes? defaultTypes,
        IEnumerable<string> properties,
        CommandContext context)
    {
        var types = arguments.Value('t')?.Split(',').Select(TypesNamed).Aggregate((left, right) => left | right)
            ?? defaultTypes;
        var request = new ListDatasets(names, Depth(arguments, names, types), [.. properties.Distinct()], types);
        return context.Send(request).Datasets;
    }

    private static int Depth(ParsedArguments arguments, string[] names, DatasetTypes? types)
    {
        if (arguments.Value('d') is { } text)
        {
            return int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var depth)
                ? depth
                : throw new UsageException($"invalid depth '{text}': it must be a whole number, 0 or more");
        }

        // To ask for a dataset's snapshots alone is to look one level down.
        return arguments.Has('r') || names.Length == 0 ? int.MaxValue
            : (types & DatasetTypes.Heads) == DatasetTypes.None ? 1
            : 0;
    }

    private static DatasetTypes TypesNamed(string name) => name switch
    {
        "filesystem" or "fs" => DatasetTypes.Filesystem,
        "volume" or "vol" => DatasetTypes.Volume,
        "snapshot" or "snap" => DatasetTypes.Snapshot,
        "bookmark" => DatasetTypes.Bookmark,
        "all" => DatasetTypes.All,
        _ => throw new UsageException($"invalid type '{name}'"),
    };
}
