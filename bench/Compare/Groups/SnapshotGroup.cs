using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;

namespace Uzvol.Compare.Groups;

/// <summary>What snapshots cost: to take, to write beneath, to list and to destroy.</summary>
internal sealed class SnapshotGroup(Options options, Report report)
{
    private const int Volumes = 100;
    private const int SnapshotsOfEach = 100;
    private const long SmallVolumeBytes = 16 << 20;
    private const int CommandsPerRound = 10;

    private readonly long _bytes = options.VolumeBytes;

    public void Run()
    {
        (string Name, Action<string> Measure)[] parts =
        [
            ("an idle volume", IdleVolumes),
            ("just after a snapshot", WritesAfterSnapshot),
            ($"{Volumes * SnapshotsOfEach:N0} snapshots", ManySnapshots),
        ];
        foreach ((string name, Action<string> measure) in parts.Where(part => options.Wants(part.Name)))
            measure(name);
    }

    private void IdleVolumes(string name)
    {
        long[] sizes = [_bytes / 2, 10 * _bytes];
        using var server = new ServerProcess(options.Folder, 12 * _bytes);
        foreach (long size in sizes)
        {
            // With its reservation, a volume's first snapshot would need as much space again.
            server.CreateVolume($"{size}", size);
            server.Command("set", "refreservation=none", $"bench/{size}");
        }

        (string Verb, Func<string, int, string[]> Operands)[] commands =
        [
            ("snapshot", (volume, index) => [$"{volume}@{index}"]),
            ("clone", (volume, index) => [$"{volume}@{index}", $"{volume}-{index}"]),
        ];
        foreach ((string verb, Func<string, int, string[]> operands) in commands)
        {
            ILookup<long, double> runs = (
                from index in Enumerable.Range(0, CommandsPerRound * options.Rounds)
                from size in index % 2 == 0 ? sizes : Enumerable.Reverse(sizes)
                select (Size: size, Time: server.Time([verb, .. operands($"bench/{size}", index)])))
                .ToLookup(run => run.Size, run => run.Time.TotalMilliseconds);
            foreach (long size in sizes)
                report.Add($"{verb} of {name} of {size >> 20:N0} MiB", Sample.Median(runs[size]), "ms", atMost: null);

            // Times that are the same differ by this much from one run to the next.
            double ratio = Sample.Median(runs[sizes[1]]) / Sample.Median(runs[sizes[0]]);
            report.Add($"{verb} of {name}: the larger one's time over the smaller's", ratio, "x", 1.2);
        }
    }

    private void WritesAfterSnapshot(string name)
    {
        using var pool = new EnginePool(options.Folder, 4 * _bytes);
        Volume volume = pool.CreateVolume("v", _bytes);
        report.Compare(
            "engine", $"{Work.RandomWrite.Name}, {name}", "no snapshot", 0.9,
            () => pool.Measure(volume, Work.RandomWrite, options.Seconds),
            () => pool.MeasureAfterSnapshot(volume, Work.RandomWrite, options.Seconds));
    }

    private void ManySnapshots(string name)
    {
        using var server = new ServerProcess(options.Folder, 2 * _bytes + Volumes * SmallVolumeBytes);
        Fio busy = server.CreateVolume("busy", _bytes);
        TakeManySnapshots(server);

        string[][] listings = [["list", "-t", "snapshot"], ["get", "-Hrpt", "snapshot", "creation", "bench"]];
        foreach (string[] listing in listings)
        {
            IEnumerable<double> seconds = Enumerable.Range(0, options.Rounds)
                .Select(_ => server.Time(listing).TotalSeconds);
            report.Add($"{name}: `{string.Join(' ', listing)}`", Sample.Median(seconds), "s", 1);
        }

        string[] used = server.Command("list", "-Hpt", "snapshot", "-o", "used").TrimEnd().Split('\n');
        report.Note($"Of {used.Length:N0} snapshots, {used.Count(bytes => bytes != "0"):N0} had data of their own.");

        TimeSpan longestCommand = default;
        Sample writes = busy.MeasureDuring(Work.RandomWrite, () =>
        {
            Task<TimeSpan> destroying = Task.Run(() => server.Time("destroy", "-r", "bench/many@%"));
            longestCommand = TimeCommandsUntilFreed(server, destroying).Max();
            report.Add($"{name}: destroying them", destroying.GetAwaiter().GetResult().TotalSeconds, "s", atMost: null);
        });
        report.Add($"{name}: longest other command until their space is back", longestCommand.TotalSeconds, "s", 1);
        report.Add($"{name}: longest write until their space is back", writes.MaxUs / 1e6, "s", 1);
    }

    /// <summary>The volumes are written to meanwhile, so that the snapshots have data to free.</summary>
    private static void TakeManySnapshots(ServerProcess server)
    {
        string[] volumes = [.. Enumerable.Range(0, Volumes).Select(index => $"bench/many/v{index}")];
        foreach (string volume in volumes)
            server.Command("create", "-psV", $"{SmallVolumeBytes}", volume);

        using Child load = Fio.Trickle(volumes.Select(name => server.Export(name, SmallVolumeBytes)), perSecond: 25);
        Thread.Sleep(Fio.StartUp);
        for (int index = 0; index < SnapshotsOfEach; index++)
            server.Command(["snapshot", .. volumes.Select(volume => $"{volume}@{index}")]);
        load.Interrupt();
        server.Command("pool", "sync", "bench");
    }

    /// <summary>One that changes the pool, and so waits for its turn, and one that only reads.</summary>
    private static IEnumerable<TimeSpan> TimeCommandsUntilFreed(ServerProcess server, Task destroying)
    {
        do
        {
            yield return server.Time("set", "bench:note=x", "bench/busy");
            yield return server.Time("list");
        }
        while (!destroying.IsCompleted || server.Command("pool", "get", "-Hpo", "value", "freeing").Trim() != "0");
    }
}
