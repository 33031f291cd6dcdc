using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class CloneCommand() : Command(
    "clone",
    "[-pu] [-o PROPERTY=VALUE]... SNAPSHOT DATASET",
    "make a volume that starts with a snapshot's data, and shares its space",
    "tank/vm@clean tank/copy")
{
    public override IReadOnlyList<Option> Options => [Option.Property, Option.Parents, Option.ForMounting('u')];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (snapshot, name) = arguments.Pair("source dataset", "target dataset");
        context.Send(new CloneSnapshot(snapshot, name, arguments.Assignments('o'), arguments.Has('p')));
    }
}
