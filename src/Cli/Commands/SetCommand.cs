using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Cli.Commands;

internal sealed class SetCommand() : Command(
    "set", "[-u] PROPERTY=VALUE... DATASET...", "change properties of datasets", "sync=always tank/vm")
{
    public override IReadOnlyList<Option> Options => [Option.ForMounting('u')];

    public override IEnumerable<string> Notes => Listing(
        "properties, beside user properties such as com.example:owner",
        DatasetProperties.All.Where(property => property.IsSettable).Select(property => property.Name));

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var assignments = arguments.Operands.TakeWhile(IsAssignment).Select(ParsedArguments.ToAssignment).ToArray();
        var names = arguments.Operands.Skip(assignments.Length).ToList();
        if (assignments.Length == 0)
            throw new UsageException("missing property=value argument(s)");

        if (names.Count == 0)
            throw new UsageException("missing dataset name(s)");

        if (names.Exists(IsAssignment))
            throw new UsageException("invalid argument order: properties come before datasets");

        foreach (var name in names)
            context.Send(new SetProperties(name, assignments));
    }

    private static bool IsAssignment(string operand) => operand.Contains('=');
}
