using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class RenameCommand() : Command(
    "rename", "[-fu] [-p|-r] DATASET NAME", "rename or move a dataset, even one in use", "-p tank/vm tank/old/vm")
{
    public override IReadOnlyList<Option> Options =>
    [
        Option.Parents,
        new('r', null, "for a snapshot: also those of the same name below its dataset"),
        Option.ForMounting('f'),
        Option.ForMounting('u'),
    ];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (name, newName) = arguments.Pair("source dataset", "target dataset");
        if (arguments.Has('p') && arguments.Has('r'))
            throw new UsageException("-p and -r options are mutually exclusive");

        if (arguments.Has('r') && !name.Contains('@'))
            throw new UsageException("source dataset for recursive rename must be a snapshot");

        context.Send(new RenameDataset(name, newName, arguments.Has('p'), arguments.Has('r')));
    }
}
