using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class DestroyCommand() : Command(
    "destroy", "[-r] DATASET", "destroy a volume that is not in use", "tank/vm")
{
    public override IReadOnlyList<Option> Options =>
        [new('r', null, "also what is below it; on a pool's name, every volume but not the pool")];

    public override string UnsupportedOptions => "vpndfR";

    public override void Run(ParsedArguments arguments, CommandContext context) =>
        context.Send(new DestroyDataset(arguments.Single("dataset"), arguments.Has('r')));
}
