using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class StatSlabCommand() : Command("stat slab", "[-H]", "show the slab caches", "-H")
{
    private static readonly Column[] Columns =
    [
        new("CACHE"),
        .. "OBJSIZE MAGAZINE INUSE CACHED".Split(' ').Select(Column.ForNumbers),
        new("STORE"),
        new("SOURCE"),
        .. "PERSLAB SLABS BYTES AHEAD INLINE".Split(' ').Select(Column.ForNumbers),
    ];

    public override IReadOnlyList<Option> Options => [Option.Scripted];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        arguments.RefuseOperands();
        var rows =
            from cache in context.Send(new StatSlabs()).SlabCaches
            let store = cache.Store
            select new[]
            {
                cache.Name, $"{cache.ObjectBytes}", $"{cache.MagazineSize}", $"{cache.ObjectsInUse}",
                $"{cache.ObjectsCached}", store.Name, store.Source, $"{store.ObjectsPerSlab}", $"{store.Slabs}",
                $"{store.Bytes}", $"{store.GrownAhead}", $"{store.GrownInline}",
            };
        Table.Print(context.Terminal, Columns, rows, arguments.Has('H'));
    }
}
