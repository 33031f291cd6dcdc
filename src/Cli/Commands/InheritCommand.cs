using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class InheritCommand() : Command(
    "inherit", "[-rS] PROPERTY DATASET...", "clear a property, so that it comes from above", "-r sync tank/vms")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('r', null, "also on the datasets and snapshots below"),
        new('S', null, "go back to the received value, if there is one"),
    ];

    public override IEnumerable<string> Notes => Listing(
        "properties, beside user properties",
        DatasetProperties.All.Where(property => property.Access == PropertyAccess.Inherited).Select(p => p.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var names = arguments.OperandsFrom(1, arguments.Operands.Count == 0 ? "property" : "dataset");
        var property = DatasetProperties.Find(arguments.Operands[0])
            ?? throw new UsageException($"invalid property '{arguments.Operands[0]}'");
        foreach (var name in names)
            context.Send(new InheritProperty(name, property.Name, arguments.Has('r'), arguments.Has('S')));
    }
}
