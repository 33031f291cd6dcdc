using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class SnapshotCommand() : Command(
    "snapshot", "[-r] [-o PROPERTY=VALUE]... DATASET@NAME...", "take snapshots, all at one moment", "tank/vm@clean")
{
    public override string Alias => "snap";

    public override IReadOnlyList<Option> Options =>
        [new('r', null, "also of the datasets below"), Option.Property with { Meaning = "set a user property" }];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var names = arguments.OperandsFrom(0, "snapshot");
        if (Array.Find(names, name => !name.Contains('@')) is { } bad)
            throw new UsageException($"'{bad}' is not a snapshot's name: write DATASET@NAME");

        context.Send(new TakeSnapshots(names, arguments.Has('r'), arguments.Assignments('o')));
    }
}
