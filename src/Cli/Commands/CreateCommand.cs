using Uzvol.Cli.Arguments;
using Uzvol.Cli.Output;
using Uzvol.Params.Text;
using Uzvol.Server;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class CreateCommand() : Command(
    "create",
    "[-Pnpuv] [-o PROPERTY=VALUE]... [[-s] [-b SIZE] -V SIZE] DATASET",
    "make a volume and its device, or without -V a filesystem to hold others",
    "-V 10G tank/vm")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('V', "SIZE", "the volume's size, rounded up to its block size"),
        new('s', null, "sparse: reserve no space"),
        new('b', "SIZE", "volblocksize: a power of 2 from 512 to 128K (default 16K)"),
        Option.Property,
        Option.Parents,
        Option.DryRun,
        new('v', null, "say what is made"),
        new('P', null, "as -v, with one tab between fields"),
        Option.ForMounting('u'),
    ];

    public override IEnumerable<string> Notes => Listing(
        "properties",
        DatasetProperties.All.Where(p => p.IsSettable || p.Access == PropertyAccess.AtCreation).Select(p => p.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var name = arguments.Single(arguments.Has('V') ? "volume" : "filesystem");
        if (!arguments.Has('V') && "sb".FirstOrDefault(arguments.Has) is not '\0' and var letter)
            throw new UsageException($"'-{letter}' can only be used when creating a volume");

        Assignment[] properties =
        [
            .. arguments.Assignments('o'),
            .. arguments.Values('V').Select(text => Size(DatasetProperties.VolumeSize, text, "volume size")),
            .. arguments.Values('b').Select(text => Size(DatasetProperties.BlockSize, text, "volume block size")),
        ];
        var reply = context.Send(arguments.Has('V')
            ? new CreateVolume(name, arguments.Has('s'), properties, arguments.Has('p'), arguments.Has('n'))
            : new CreateFilesystem(name, properties, arguments.Has('p'), arguments.Has('n')));
        if (reply.Datasets is [var made] && (arguments.Has('v') || arguments.Has('P')))
            Describe(made, arguments, context.Terminal);
    }

    private static void Describe(DatasetReport made, ParsedArguments arguments, Terminal terminal)
    {
        var isParsable = arguments.Has('P');
        terminal.PrintFields(
            isParsable ? ["create", made.Name] : [$"{(arguments.Has('n') ? "would " : "")}create {made.Name}"]);
        foreach (var (property, value) in made.Properties)
            terminal.PrintFields(isParsable ? ["property", property, value.Raw] : ["", $"{property}={value.Raw}"]);
    }

    private static Assignment Size(DatasetProperty property, string text, string what) =>
        ByteSize.TryParse(text, out _, out var reason)
            ? new Assignment(property.Name, text)
            : throw new CommandException($"bad {what} '{text}': {reason}; write a size such as 16K or 10G");
}
