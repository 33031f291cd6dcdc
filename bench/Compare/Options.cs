using Uzvol.Compare.Rig;

namespace Uzvol.Compare;

/// <summary>What to measure, where, and for how long.</summary>
internal sealed record Options(string Folder, string[] Groups, string Only, int Rounds, int Seconds, long VolumeBytes)
{
    public const string Usage = """
        usage: Uzvol.Compare [OPTION]... [FOLDER]      from the top of the repository

          FOLDER          on the disk to measure (/var/tmp)
          --groups A,B    of engine, nbd, guest, snapshots, compression, streams, layouts, extras and micro (all)
          --only TEXT     only the rows whose work has this text in its name
          --rounds N      runs of each side, of which the median counts (3)
          --seconds N     length of a run (3)
          --mib N         size of a volume (2048); some groups need 25 times as much free space
        """;

    private static readonly string[] AllGroups =
        ["engine", "nbd", "guest", "snapshots", "compression", "streams", "layouts", "extras", "micro"];

    public static Options Parse(string[] arguments)
    {
        var options = new Options("/var/tmp", AllGroups, Only: "", Rounds: 3, Seconds: 3, VolumeBytes: 2048L << 20);
        var rest = new Queue<string>(arguments);
        while (rest.TryDequeue(out string? word))
        {
            string Value() =>
                rest.TryDequeue(out string? value) ? value : throw new BenchException($"{word} needs a value");
            int Number(int least) => int.TryParse(Value(), out int number) && number >= least
                ? number
                : throw new BenchException($"{word} must be a whole number, {least} or more");
            options = word switch
            {
                "--groups" => options with { Groups = Value().Split(',') },
                "--only" => options with { Only = Value() },
                "--rounds" => options with { Rounds = Number(1) },
                "--seconds" => options with { Seconds = Number(1) },
                "--mib" => options with { VolumeBytes = (long)Number(64) << 20 },
                ['-', ..] => throw new BenchException($"unknown option '{word}'; see --help"),
                _ => options with { Folder = Path.GetFullPath(word) },
            };
        }

        if (options.Groups.Except(AllGroups).FirstOrDefault() is { } group)
            throw new BenchException($"unknown group '{group}'; choose from {string.Join(", ", AllGroups)}");

        // fio splits a file name at colons, and QEMU an option at commas.
        if (options.Folder.AsSpan().ContainsAny(":,"))
            throw new BenchException($"{options.Folder} has a colon or a comma in its name; use another folder");

        return Directory.Exists(options.Folder)
            ? options
            : throw new BenchException($"{options.Folder} is not a folder; name one on the disk to measure");
    }

    public bool Wants(string work) => work.Contains(Only, StringComparison.OrdinalIgnoreCase);
}
