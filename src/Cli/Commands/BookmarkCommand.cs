using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class BookmarkCommand() : Command(
    "bookmark",
    "SNAPSHOT|BOOKMARK DATASET#NAME",
    "mark a snapshot, so that changes since it can be sent after it is gone",
    "tank/vm@monday '#monday'")
{
    public override IEnumerable<string> Notes => ["Either name may leave out the dataset, if the other has it."];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (source, name) = arguments.Pair("source", "bookmark");
        if (!name.Contains('#'))
            throw new UsageException($"invalid bookmark name '{name}': must contain a '#'");

        if (Names.HeadOf(source) == source)
            throw new UsageException($"invalid source name '{source}': must contain a '@' or '#'");

        if (Names.HeadOf(source) == "" && Names.HeadOf(name) == "")
            throw new UsageException("one of the names must have its dataset");

        context.Send(new CreateBookmark(Completed(source, name), Completed(name, source)));
    }

    private static string Completed(string name, string other) =>
        Names.HeadOf(name) == "" ? Names.HeadOf(other) + name : name;
}
