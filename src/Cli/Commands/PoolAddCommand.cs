using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolAddCommand() : Command(
    "pool add", "[-f] POOL VDEV...", "give a pool more space, for good", "tank mirror sdc sdd")
{
    public override IReadOnlyList<Option> Options => [DiskOperands.ForceVdevs];

    public override string UnsupportedOptions => "gLnoP";

    public override IEnumerable<string> Notes => DiskOperands.VdevNotes;

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        if (arguments.Operands is not [var pool, ..])
            throw new UsageException("missing pool name argument");

        context.Send(new AddVdevs(pool, DiskOperands.Vdevs([.. arguments.Operands.Skip(1)]), arguments.Has('f')));
    }
}
