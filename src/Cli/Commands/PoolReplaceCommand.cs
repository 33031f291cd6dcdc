using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolReplaceCommand() : Command(
    "pool replace", "[-fw] POOL DISK [NEW_DISK]", "move a disk's share of a pool to a new one", "tank sda sdc")
{
    public override IReadOnlyList<Option> Options => [DiskOperands.Force, DiskOperands.Wait];

    public override string UnsupportedOptions => "os";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (pool, disk, newDisk) = arguments.Operands switch
        {
            [] => throw new UsageException("missing pool name argument"),
            [_] => throw new UsageException("missing <device> specification"),
            [var name, var old] => (name, old, null),
            [var name, var old, var added] => (name, old, DiskOperands.NewDisk(added)),
            _ => throw new UsageException("too many arguments"),
        };
        context.Send(new ReplaceDisk(pool, DiskOperands.Member(disk), newDisk, arguments.Has('f')));
        if (arguments.Has('w') && !context.HasFailed)
            context.Await(new AwaitResilver(pool));
    }
}
