using Uzvol.Cli.Arguments;
using Uzvol.Server;

namespace Uzvol.Cli.Commands;

internal sealed class MountCommand() : Command(
    "mount", "[-v] [-a]", "do nothing, as no filesystem has a mount point; there for scripts", "-a")
{
    public override IReadOnlyList<Option> Options =>
        [new('a', null, "all that have a mount point"), Option.ForMounting('v')];

    public override string UnsupportedOptions => "ORfjlo";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Has('a'))
            arguments.RefuseOperands();

        if (arguments.Operands is [var name, ..])
            throw new CommandException($"cannot mount '{name}': no mountpoint set; use mount(8) on a volume's device");
    }
}
