using Uzvol.Cli.Arguments;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolAttachCommand() : Command(
    "pool attach", "[-fw] POOL DISK NEW_DISK", "make a new disk a mirror of one of a pool's", "tank sda sdb")
{
    public override IReadOnlyList<Option> Options => [DiskOperands.Force, DiskOperands.Wait];

    public override string UnsupportedOptions => "os";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (pool, disk, newDisk) = arguments.Operands switch
        {
            [] => throw new UsageException("missing pool name argument"),
            [_] => throw new UsageException("missing <device> specification"),
            [_, _] => throw new UsageException("missing <new_device> specification"),
            [var name, var old, var added] => (name, DiskOperands.Member(old), DiskOperands.NewDisk(added)),
            _ => throw new UsageException("too many arguments"),
        };
        context.Send(new AttachDisk(pool, disk, newDisk, arguments.Has('f')));
        if (arguments.Has('w') && !context.HasFailed)
            context.Await(new AwaitResilver(pool));
    }
}
