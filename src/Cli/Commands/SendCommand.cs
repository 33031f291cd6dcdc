using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class SendCommand() : Command(
    "send",
    "[-DLPUVbcehnpvw] [-R [-s] [-X DATASET,...]...] [-i|-I SOURCE] SNAPSHOT | [-PVbcenv] -t TOKEN",
    "write snapshots to standard output, as a stream",
    "-I @monday tank/vm@friday | ssh backup uzvol receive -s back/vm")
{
    private const string NoEffect = "accepted, and has no effect";

    public override IReadOnlyList<Option> Options =>
    [
        new('i', "SOURCE", "only the changes since this snapshot or bookmark"),
        new('I', "SOURCE", "every snapshot since this one"),
        new('R', null, "also the datasets below, with snapshots, clones and properties") { LongName = "--replicate" },
        new('X', "DATASET,...", "leave out these, and what is below them"),
        new('s', null, "leave out datasets that lack the snapshot") { LongName = "--skip-missing" },
        new('p', null, "with properties") { LongName = "--props" },
        new('b', null, "with the properties that were received, and no others") { LongName = "--backup" },
        new('h', null, "with holds") { LongName = "--holds" },
        new('c', null, "compressed, as the property 'compression' says") { LongName = "--compressed" },
        new('w', null, "as -c, since nothing is encrypted") { LongName = "--raw" },
        new('t', "TOKEN", "go on from the receiver's receive_resume_token"),
        new('n', null, "check, and send nothing") { LongName = "--dryrun" },
        new('v', null, "say what goes and its size, and then the progress each second") { LongName = "--verbose" },
        new('P', null, "say what goes with exact numbers, and one tab between fields") { LongName = "--parsable" },
        new('D', null, NoEffect) { LongName = "--dedup" },
        new('L', null, NoEffect) { LongName = "--large-block" },
        new('U', null, NoEffect) { LongName = "--no-preserve-encryption" },
        new('V', null, NoEffect) { LongName = "--proctitle" },
        new('e', null, NoEffect) { LongName = "--embed" },
    ];

    public override string UnsupportedOptions => "Sd";

    public override IEnumerable<string> Notes =>
        ["SOURCE may leave out its dataset, as in @monday or #monday. For a clone it may be the origin."];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var order = (arguments.Value('t') is { } token ? Resumption(arguments, token) : Order(arguments)) with
        {
            IsCompressed = arguments.Has('c') || arguments.Has('w'),
            Verbosity = arguments.Has('P') ? SendVerbosity.Parsable
                : arguments.Has('v') ? SendVerbosity.Readable
                : SendVerbosity.Quiet,
        };
        if (arguments.Has('n'))
        {
            foreach (var line in context.Send(new EstimateSend(order)).LogLines)
                context.Terminal.PrintFields(line.Split('\t'));

            return;
        }

        var style = !arguments.Has('v') ? ProgressStyle.OnTerminal
            : arguments.Has('P') ? ProgressStyle.ExactLines
            : ProgressStyle.Lines;
        context.SendWithOutput(new SendSnapshots(order), style);
    }

    private static SendOrder Resumption(ParsedArguments arguments, string token)
    {
        if ("iIRXsph".Any(arguments.Has))
            throw new UsageException("invalid flags combined with -t");

        arguments.RefuseOperands();
        return new(Snapshot: null, token)
        {
            Properties = arguments.Has('b') ? SentProperties.Received : SentProperties.None,
        };
    }

    private static SendOrder Order(ParsedArguments arguments)
    {
        string[] sources = [.. arguments.Values('i'), .. arguments.Values('I')];
        if (sources.Length > 1)
            throw new UsageException("only one incremental source may be given");

        if (!arguments.Has('R') && (arguments.Has('X') || arguments.Has('s')))
            throw new UsageException($"-{(arguments.Has('X') ? 'X' : 's')} can only be used with -R");

        return new(arguments.Single("snapshot"))
        {
            Since = sources.FirstOrDefault(),
            HasIntermediates = arguments.Has('I'),
            Replicates = arguments.Has('R'),
            Excluded = [.. arguments.Values('X').SelectMany(list => list.Split(','))],
            SkipsMissing = arguments.Has('s'),
            Properties = arguments.Has('b') ? SentProperties.Received
                : arguments.Has('p') || arguments.Has('R') ? SentProperties.Own
                : SentProperties.None,
            HasHolds = arguments.Has('h'),
        };
    }
}
