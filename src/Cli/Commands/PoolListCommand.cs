using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolListCommand() : Command(
    "pool list", "[-Hp] [-o PROPERTY,...] [POOL]...", "list pools and their space", "-o name,size,free")
{
    private const string DefaultColumns = "name,size,alloc,free,ckpoint,expandsz,frag,cap,dedup,health,altroot";

    // Scripts count columns, so those that mean nothing here keep their places.
    private static readonly PoolProperty[] Properties =
    [
        new("name", new Column("NAME"), (pool, _) => pool.Name),
        Size("size", "SIZE", space => space.SizeBytes),
        Size("allocated", "ALLOC", space => space.AllocatedBytes),
        Size("free", "FREE", space => space.SizeBytes - space.AllocatedBytes),
        new("checkpoint", Column.ForNumbers("CKPOINT"), (_, _) => null),
        new("expandsize", Column.ForNumbers("EXPANDSZ"), (_, _) => null),
        new("fragmentation", Column.ForNumbers("FRAG"), (_, _) => null),
        Figure("capacity", "CAP", "%", space => $"{(Int128)space.AllocatedBytes * 100 / space.SizeBytes}"),
        Figure("dedupratio", "DEDUP", "x", _ => "1.00"),
        new("health", new Column("HEALTH", AlignsRight: true, WidthMin: 8), (pool, _) => pool.Health),
        new("altroot", new Column("ALTROOT"), (_, _) => null),
        new("guid", Column.ForNumbers("GUID"), (pool, _) => $"{pool.Guid}"),
    ];

    public override IReadOnlyList<Option> Options =>
        [Option.Scripted, Option.Parsable, new('o', "PROPERTY,...", "the columns")];

    public override string UnsupportedOptions => "gjLPTv";

    protected override IEnumerable<string> Notes => Listing("properties", Properties.Select(p => p.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var columns = Array.ConvertAll((arguments.Value('o') ?? DefaultColumns).Split(','), Find);
        var pools = context.Pools(arguments.Operands);
        var rows = pools.Select(pool => Array.ConvertAll(columns, c => c.Format(pool, arguments.Has('p')) ?? "-"));
        Table.Print(context.Terminal, Array.ConvertAll(columns, c => c.Column), rows, arguments.Has('H'));
        if (pools.Count == 0 && !context.HasFailed && !arguments.Has('H'))
            context.Terminal.Print("no pools available");
    }

    private static PoolProperty Find(string name) =>
        Array.Find(Properties, p => p.Name == name || p.Column.Header.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? throw new UsageException($"bad property list: invalid property '{name}'");

    private static PoolProperty Size(string name, string header, Func<PoolSpace, long> bytes) => new(
        name,
        Column.ForNumbers(header),
        (pool, exact) =>
            pool.Space is not { } space ? null : exact ? $"{bytes(space)}" : ByteSize.Format(bytes(space)));

    private static PoolProperty Figure(string name, string header, string unit, Func<PoolSpace, string> figure) => new(
        name,
        Column.ForNumbers(header),
        (pool, exact) => pool.Space is { } space ? figure(space) + (exact ? "" : unit) : null);

    private sealed record PoolProperty(string Name, Column Column, Func<PoolReport, bool, string?> Format);
}
