using Uzvol.Cli.Commands;
using Uzvol.Server;
using Uzvol.Server.Control;

namespace Uzvol.Cli.Arguments;

/// <summary>Reads the operands that name disks and vdevs, as zpool does.</summary>
internal static class DiskOperands
{
    public static Option Force { get; } =
        new('f', null, "overwrite a filesystem, a partition table or a pool that is not in use");

    public static Option ForceVdevs { get; } =
        new('f', null, "overwrite what the disks hold, and allow mixed redundancy or unequal disks");

    public static Option Wait { get; } = new('w', null, "wait until the resilver has ended");

    public static string[] VdevNotes { get; } = ["VDEV: DISK, mirror DISK DISK..., or raidz[1|2|3] DISK DISK..."];

    /// <summary>A disk that is to join a pool. "sdb" is /dev/sdb, unless the working folder has one.</summary>
    public static string NewDisk(string disk) =>
        !disk.Contains('/') && !Path.Exists(disk) && File.Exists($"/dev/{disk}")
            ? $"/dev/{disk}"
            : CommandContext.Absolute(disk);

    /// <summary>A disk that a pool has. What is no path is the last part of one, or a guid.</summary>
    public static string Member(string disk) => disk.Contains('/') ? CommandContext.Absolute(disk) : disk;

    /// <summary>A keyword takes the disks up to the next. Those before the first are each a vdev.</summary>
    public static VdevSpec[] Vdevs(IReadOnlyList<string> words)
    {
        if (words.Count == 0)
            throw new UsageException("missing vdev specification");

        var vdevs = new List<VdevSpec>();
        for (var at = 0; at < words.Count;)
        {
            var word = words[at++];
            if (ParityOf(word) is not { } parity)
            {
                vdevs.Add(new(0, [NewDisk(word)]));
                continue;
            }

            string[] disks = [.. words.Skip(at).TakeWhile(next => ParityOf(next) is null).Select(NewDisk)];
            var least = Math.Max(2, parity + 1);
            if (disks.Length < least)
                throw Invalid($"{word} requires at least {least} devices");

            vdevs.Add(new(parity, disks));
            at += disks.Length;
        }

        return [.. vdevs];
    }

    private static int? ParityOf(string word) => word switch
    {
        "mirror" => 0,
        "raidz" or "raidz1" => 1,
        "raidz2" => 2,
        "raidz3" => 3,
        _ when word is "log" or "cache" or "spare" or "special" or "dedup" || IsKind(word, "draid")
            || IsKind(word, "raidz") =>
            throw Invalid($"'{word}' vdevs are not supported; use disks, mirror, raidz1, raidz2 or raidz3"),
        _ => null,
    };

    // Such as draid2:4d:1s, but not a file that is called draid.img.
    private static bool IsKind(string word, string kind) =>
        word.StartsWith(kind, StringComparison.Ordinal) && word[kind.Length..].Split(':')[0].All(char.IsAsciiDigit);

    private static CommandException Invalid(string reason) => new($"invalid vdev specification: {reason}");
}
