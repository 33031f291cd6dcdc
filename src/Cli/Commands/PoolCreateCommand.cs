using Uzvol.Cli.Arguments;
using Uzvol.Server;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Commands;

internal sealed class PoolCreateCommand() : Command(
    "pool create",
    "[-f] [-o PROPERTY=VALUE]... [-O PROPERTY=VALUE]... POOL DISK",
    "make a pool on a block device or a file of at least 64M",
    "tank /dev/nvme1n1")
{
    public override IReadOnlyList<Option> Options =>
    [
        new('f', null, "overwrite a filesystem, a partition table or a pool that is not in use"),
        new('o', "PROPERTY=VALUE", "set a property of the pool"),
        new('O', "PROPERTY=VALUE", "set a property of the pool's root dataset"),
        new('m', "none", "accepted, as nothing is ever mounted"),
    ];

    public override string UnsupportedOptions => "dnRt";

    public override void Run(ParsedArguments arguments, CommandContext context)
    {
        var (name, disk) = arguments.Operands switch
        {
            [] => throw new UsageException("missing pool name argument"),
            [_] => throw new UsageException("missing vdev specification"),
            [var pool, var path] => (pool, path),
            [var pool, ..] => throw new CommandException(
                $"cannot create '{pool}': stripes, mirrors and raidz are not supported; name one disk or file"),
        };
        if (arguments.Values('m').FirstOrDefault(value => value != "none") is { } mountpoint)
            throw new UsageException($"mount point '{mountpoint}' is not supported: only 'none' is");

        var settings = Array.ConvertAll(arguments.Values('o'), ParsedArguments.ToAssignment);
        var properties = Array.ConvertAll(arguments.Values('O'), ParsedArguments.ToAssignment);
        context.Send(new CreatePool(name, Locate(disk), arguments.Has('f'), properties, settings));
    }

    // zpool takes "sdb" for /dev/sdb. What is in the working folder comes first.
    private static string Locate(string disk) =>
        !disk.Contains('/') && !Path.Exists(disk) && File.Exists($"/dev/{disk}")
            ? $"/dev/{disk}"
            : CommandContext.Absolute(disk);
}
