using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class ReceiveCommand() : Command(
    "receive",
    "[-FMhnsuv] [-d|-e] [-o PROPERTY=VALUE]... [-x PROPERTY]... DATASET[@NAME] | -A DATASET",
    "make snapshots from a stream on standard input",
    "-s backup/vm < vm.stream")
{
    public override string Alias => "recv";

    public override string UnsupportedOptions => "c";

    public override IReadOnlyList<Option> Options =>
    [
        new('F', null, "give up changes and snapshots that are in the way; after send -R, all that the sender lacks"),
        new('d', null, "add the sender's name, less its pool, to DATASET"),
        new('e', null, "add the last part of the sender's name to DATASET"),
        new('o', "PROPERTY=VALUE", "set a property, whatever the stream says; origin=SNAPSHOT makes a clone"),
        new('x', "PROPERTY", "do not use the stream's value"),
        new('h', null, "leave out the stream's holds"),
        new('s', null, "if it is interrupted, keep what has come for send -t to resume"),
        new('A', null, "give up what an interrupted receive -s has kept"),
        Option.DryRun,
        new('v', null, "say what is received"),
        Option.ForMounting('u'),
        Option.ForMounting('M'),
    ];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var target = arguments.Single("snapshot");
        if (arguments.Has('A'))
        {
            if (arguments.Options.Any(option => option.Letter != 'A'))
                throw new UsageException("'-A' takes no other option");

            context.Send(new AbortReceive(target));
            return;
        }

        if (arguments.Has('d') && arguments.Has('e'))
            throw new UsageException("invalid option combination: -d and -e are mutually exclusive");

        context.SendWithInput(new ReceiveSnapshots(
            target,
            arguments.Assignments('o'),
            arguments.Values('x'),
            arguments.Has('d') ? KeptName.AllButPool : arguments.Has('e') ? KeptName.LastPart : KeptName.None,
            Force: arguments.Has('F'),
            Resumable: arguments.Has('s'),
            SkipsHolds: arguments.Has('h'),
            DryRun: arguments.Has('n'),
            Verbose: arguments.Has('v')));
    }
}
