using Uzvol.Cli.Arguments;
using Uzvol.Params.Text;
using Uzvol.Server;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class CreateCommand() : Command(
    "create", "[-s] [-b SIZE] [-o PROPERTY=VALUE]... -V SIZE VOLUME", "make a volume and its device", "-V 10G tank/vm")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('V', "SIZE", "the volume's size, rounded up to its block size"),
        new('s', null, "sparse: reserve no space"),
        new('b', "SIZE", "volblocksize: a power of 2 from 512 to 128K (default 16K)"),
        new('o', "PROPERTY=VALUE", "sectorsize=512|4096, sync=standard|always|disabled, refreservation=SIZE|none|auto"),
    ];

    public override string UnsupportedOptions => "Pnpuv";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var name = arguments.Single("volume");
        if (!arguments.Has('V'))
            throw new UsageException("missing -V SIZE: only volumes can be created");

        List<Assignment> properties = [.. arguments.Values('o').Select(ParsedArguments.ToAssignment)];
        properties.AddRange(arguments.Values('V').Select(v => Size(DatasetProperties.VolumeSize, v, "volume size")));
        properties.AddRange(
            arguments.Values('b').Select(b => Size(DatasetProperties.BlockSize, b, "volume block size")));
        context.Send(new CreateVolume(name, arguments.Has('s'), [.. properties]));
    }

    private static Assignment Size(DatasetProperty property, string text, string what) =>
        ByteSize.TryParse(text, out _, out var reason)
            ? new Assignment(property.Name, text)
            : throw new CommandException($"bad {what} '{text}': {reason}; write a size such as 16K or 10G");
}
