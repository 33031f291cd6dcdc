using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolDetachCommand() : Command(
    "pool detach", "[-f] POOL DISK", "take a disk out of a mirror or a replacement", "tank sdb")
{
    public override IReadOnlyList<Option> Options =>
        [new('f', null, "detach it even if it may have data that a resilver could not copy")];

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (pool, disk) = arguments.Pair("pool name", "device");
        context.Send(new DetachDisk(pool, DiskOperands.Member(disk), arguments.Has('f')));
    }
}
