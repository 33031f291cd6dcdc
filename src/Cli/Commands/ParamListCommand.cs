using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class ParamListCommand() : Command(
    "param list", "[-H] [NAME]...", "list the server's parameters, and where each was set", "zvol_threads")
{
    private static readonly Column[] Columns =
        [new("NAME"), new("VALUE"), new("DEFAULT"), new("CHANGES"), new("SOURCE")];

    public override IReadOnlyList<Option> Options => [Option.Scripted];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var rows = arguments.Operands.DefaultIfEmpty()
            .SelectMany(name => context.Send(new ListParameters(name)).Parameters)
            .Select(p => new[] { p.Name, p.Value, p.Default, p.IsLive ? "live" : "start", p.Origin });
        Table.Print(context.Terminal, Columns, rows, arguments.Has('H'));
    }
}
