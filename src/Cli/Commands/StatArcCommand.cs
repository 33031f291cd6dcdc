using System.Globalization;
using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class StatArcCommand() : Command(
    "stat arc", "[-aHp] [-f FIELD,...] [INTERVAL [COUNT]]", "show the read cache's hits and its size", "1")
{
    private const int RowsPerHeader = 20;

    public override IReadOnlyList<Option> Options =>
    [
        new('a', null, "every field"),
        new('f', "FIELD,...", "these fields") { Choices = [.. ArcField.All.Select(known => known.Name)] },
        Option.Scripted,
        Option.Parsable,
    ];

    public override IEnumerable<string> Notes =>
    [
        Repetition.Note,
        "Counts are for each second: in the first report, since the server started.",
        .. Listing("fields", ArcField.All.Select(known => known.Name)),
    ];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var repetition = new Repetition(arguments.Operands);
        ArcField[] fields = arguments.Has('a') ? ArcField.All
            : [.. (arguments.Value('f') ?? ArcField.Usual).Split(',').Select(FieldNamed)];
        var (isScripted, isExact) = (arguments.Has('H'), arguments.Has('p'));
        int[] widths = [.. fields.Select(field => field.Width(isExact))];
        ArcReport? earlier = null;
        foreach (var round in repetition.Rounds(context))
        {
            var report = context.Send(new StatArc()).Arc!;
            if (!isScripted && round % RowsPerHeader == 1)
                Print(fields.Select(field => field.Name));

            // A server that has been restarted counts from zero.
            if (earlier is null || report.AgeSeconds < earlier.AgeSeconds)
                earlier = new(default, AgeSeconds: 0);
            var time = DateTimeOffset.Now.ToString("HH:mm:ss", CultureInfo.InvariantCulture);
            var period = new ArcPeriod(earlier, report, time, isExact);
            Print(fields.Select(field => field.Show(period)));
            earlier = report;
        }

        void Print(IEnumerable<string> cells)
        {
            if (isScripted)
                context.Terminal.PrintFields(cells);
            else
                context.Terminal.Print(string.Join("  ", cells.Zip(widths, (cell, width) => cell.PadLeft(width))));
        }
    }

    private static ArcField FieldNamed(string name) => Array.Find(ArcField.All, field => field.Name == name)
        ?? throw new UsageException(
            $"invalid field '{name}': it must be one of {string.Join(", ", ArcField.All.Select(f => f.Name))}");
}
