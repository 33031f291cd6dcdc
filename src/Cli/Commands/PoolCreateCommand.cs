using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolCreateCommand() : Command(
    "pool create",
    "[-f] [-o PROPERTY=VALUE]... [-O PROPERTY=VALUE]... POOL VDEV...",
    "make a pool on block devices or files of at least 64M",
    "tank mirror /dev/nvme1n1 /dev/nvme2n1")
{
    public override IReadOnlyList<Option> Options =>
    [
        DiskOperands.ForceVdevs,
        new('o', "PROPERTY=VALUE", "set a property of the pool"),
        new('O', "PROPERTY=VALUE", "set a property of the pool's root dataset"),
        new('m', "none", "accepted, as nothing is ever mounted"),
    ];

    public override string UnsupportedOptions => "dnRt";

    public override IEnumerable<string> Notes => DiskOperands.VdevNotes;

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands is not [var name, ..])
            throw new UsageException("missing pool name argument");

        var vdevs = DiskOperands.Vdevs([.. arguments.Operands.Skip(1)]);
        if (arguments.Values('m').FirstOrDefault(value => value != "none") is { } mountpoint)
            throw new UsageException($"mount point '{mountpoint}' is not supported: only 'none' is");

        var settings = Array.ConvertAll(arguments.Values('o'), ParsedArguments.ToAssignment);
        var properties = Array.ConvertAll(arguments.Values('O'), ParsedArguments.ToAssignment);
        context.Send(new CreatePool(name, vdevs, arguments.Has('f'), properties, settings));
    }
}
