using Uzvol.Cli.Arguments;
using Uzvol.Cli.Commands;
using Uzvol.Params;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Completion;

/// <summary>What a placeholder in a synopsis, such as POOL, may stand for, after the operands typed so far.</summary>
internal sealed class Placeholders(Command command, string[] operands, CommandContext context)
{
    /// <summary>Stands for the names of files, which the shell lists itself.</summary>
    public const string AnyFile = "";

    private bool IsForPools => command.Name.StartsWith(Invocation.Zpool.Group, StringComparison.Ordinal);

    public IEnumerable<string> Values(Option option, string typed) => option switch
    {
        { Choices.Count: > 0 } => InList(typed, _ => option.Choices),
        // A new pool's root dataset takes these.
        { Letter: 'O' } => DatasetSettings(typed),
        _ => Values(option.ValueName!, typed),
    };

    public IEnumerable<string> Values(string placeholder, string typed) =>
        placeholder.EndsWith(",...", StringComparison.Ordinal)
            ? InList(typed, item => Values(placeholder[..^",...".Length], item))
            : placeholder.Split('|').SelectMany(alternative => ValuesOfOne(alternative, typed));

    private static IEnumerable<string> InList(string typed, Func<string, IEnumerable<string>> values)
    {
        var start = typed.LastIndexOf(',') + 1;
        return values(typed[start..]).Select(value => typed[..start] + value);
    }

    private static IEnumerable<string> DisksOf(VdevReport vdev) =>
        vdev.Children.Length == 0 ? [vdev.Name] : vdev.Children.SelectMany(DisksOf);

    private IEnumerable<string> ValuesOfOne(string placeholder, string typed) => (placeholder, command) switch
    {
        ("FILE" or "FOLDER" or "DEVICE" or "NEW_DISK", _) or ("DISK", PoolImportCommand) => [AnyFile],
        ("VDEV", _) => [AnyFile, "mirror", "raidz1", "raidz2", "raidz3"],
        ("DISK", _) => Pools(operands[0]).SelectMany(pool => pool.Vdevs).SelectMany(DisksOf),
        ("POOL", not (PoolCreateCommand or PoolImportCommand)) => Pools(name: null).Select(pool => pool.Name),
        ("PROPERTY", _) when IsForPools => PoolProperties.All.Select(property => property.Name),
        ("PROPERTY", InheritCommand) => DatasetProperties.All.Where(p => p.IsSettable).Select(p => p.Name),
        ("PROPERTY", _) => DatasetProperties.All.Select(property => property.Name),
        ("PROPERTY=VALUE", _) when IsForPools => PoolProperties.All
            .Where(property => property.IsStored || property == PoolProperties.CacheFile)
            .Select(property => $"{property.Name}="),
        ("PROPERTY=VALUE", _) => DatasetSettings(typed),
        ("NAME=VALUE", _) => new ParameterSet().All.Select(parameter => $"{parameter.Name}="),
        ("NAME", ParamGetCommand or ParamListCommand) => new ParameterSet().All.Select(parameter => parameter.Name),
        ("DATASET", CreateCommand or CloneCommand) or ("NAME", RenameCommand) => Heads(DatasetTypes.Filesystem, "/"),
        ("DATASET@NAME", SnapshotCommand) => Heads(DatasetTypes.Heads, "@"),
        ("DATASET#NAME", _) => Heads(DatasetTypes.Heads, "#"),
        ("SNAPSHOT" or "SOURCE", _) => Below(typed) ?? Heads(DatasetTypes.Heads, "@"),
        ("CLONE", _) => Heads(DatasetTypes.Heads),
        _ when placeholder.StartsWith("DATASET", StringComparison.Ordinal) => Below(typed) ?? Heads(DatasetTypes.Heads),
        _ => placeholder.All(char.IsAsciiLetterLower) ? [placeholder] : [],
    };

    private IEnumerable<string> DatasetSettings(string typed) => DatasetProperties.All
        .Where(p => p.IsSettable || (p.Access == PropertyAccess.AtCreation && command is CreateCommand))
        .SelectMany(p => typed.Contains('=') ? p.Choices.Select(choice => $"{p.Name}={choice}") : [$"{p.Name}="]);

    private PoolReport[] Pools(string? name) => context.Peek(new ListPools(name))?.Pools ?? [];

    private IEnumerable<string> Heads(DatasetTypes types, string suffix = "") =>
        Datasets([], int.MaxValue, types).Select(name => name + suffix);

    /// <summary>There can be very many snapshots and bookmarks, so only one dataset's are ever asked for.</summary>
    private IEnumerable<string>? Below(string typed) => typed.IndexOfAny(['@', '#']) is > 0 and var end
        ? Datasets([typed[..end]], depth: 1, DatasetTypes.Snapshot | DatasetTypes.Bookmark)
        : null;

    private IEnumerable<string> Datasets(string[] names, int depth, DatasetTypes types) =>
        context.Peek(new ListDatasets(names, depth, [], types))?.Datasets.Select(dataset => dataset.Name) ?? [];
}
