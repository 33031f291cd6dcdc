using Uzvol.Cli.Arguments;
using Uzvol.Server;

namespace Uzvol.Cli.Commands;

internal sealed class UnmountCommand() : Command(
    "unmount", "[-f] -a", "do nothing, as no filesystem is ever mounted; there for scripts", "-a")
{
    public override string Alias => "umount";

    public override IReadOnlyList<Option> Options => [new('a', null, "all that are mounted"), Option.ForMounting('f')];

    public override string UnsupportedOptions => "u";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (!arguments.Has('a'))
            throw new CommandException($"cannot unmount '{arguments.Single("filesystem")}': not currently mounted");

        arguments.RefuseOperands();
    }
}
