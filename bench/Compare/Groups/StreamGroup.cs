using System.Diagnostics;
using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Groups;

/// <summary>How fast the published server sends and receives, and what an incremental stream's time goes by.</summary>
internal sealed class StreamGroup(Options options, Report report)
{
    private const int ChangedBytes = 16 << 20;
    private const int SendsPerRound = 10;
    private const string PipedAway = "| cat > /dev/null";

    private readonly long _bytes = options.VolumeBytes;

    public void Run()
    {
        if (options.Wants("full send"))
            FullStreams();
        if (options.Wants("incremental send"))
            IncrementalStreams();
    }

    private static Fio CreateWithSnapshot(ServerProcess server, string name, long bytes)
    {
        Fio volume = server.CreateVolume(name, bytes);
        server.Command("set", "refreservation=none", $"bench/{name}");
        server.Command("snapshot", $"bench/{name}@0");
        return volume;
    }

    private void FullStreams()
    {
        using var server = new ServerProcess(options.Folder, 3 * _bytes);
        Fio volume = CreateWithSnapshot(server, "v", _bytes);
        Sample Read() => volume.Measure(Work.SequentialRead, options.Seconds);
        const string Peer = "1M sequential read over NBD";
        report.Compare("server", "full send, MiB", Peer, 0.8, Read, () => Stream(server, "> /dev/null"));
        report.Compare("server", "full send to a pipe, MiB", Peer, null, Read, () => Stream(server, PipedAway));
        report.Compare("server", "full send and receive in one pool, MiB", Peer, null, Read, () =>
        {
            Sample copying = Stream(server, "| uzvol receive bench/copy");
            server.Command("destroy", "-r", "bench/copy");
            while (server.Command("pool", "get", "-Hpo", "value", "freeing").Trim() != "0")
                server.Command("pool", "sync", "bench");
            return copying;
        });
    }

    private Sample Stream(ServerProcess server, string sink)
    {
        (double busyBeforeUs, double mebibytes) = (CpuTime.BusyUs(), _bytes >> 20);
        TimeSpan time = TimeScript(server, $"uzvol send bench/v@0 {sink}");
        return new(mebibytes / time.TotalSeconds, P99Us: 0, MaxUs: 0, (CpuTime.BusyUs() - busyBeforeUs) / mebibytes);
    }

    private void IncrementalStreams()
    {
        long[] sizes = [_bytes, 10 * _bytes];
        using var server = new ServerProcess(options.Folder, 12 * _bytes);
        Fio[] volumes = [.. sizes.Select(size => CreateWithSnapshot(server, $"{size}", size))];
        (string Name, Work Work)[] changes =
        [
            ("in one place", Work.SequentialWrite),
            ("in scattered 16K blocks", Work.RandomWrite with { Bytes = 16384 }),
        ];
        foreach ((int before, (string name, Work work)) in changes.Index())
        {
            foreach (Fio volume in volumes)
                volume.Transfer(work, ChangedBytes);
            server.Command(["snapshot", .. sizes.Select(size => $"bench/{size}@{before + 1}")]);
            ILookup<long, double> runs = (
                from index in Enumerable.Range(0, SendsPerRound * options.Rounds)
                from size in index % 2 == 0 ? sizes : Enumerable.Reverse(sizes)
                let script = $"uzvol send -i @{before} bench/{size}@{before + 1} > /dev/null"
                select (Size: size, Time: TimeScript(server, script)))
                .ToLookup(run => run.Size, run => run.Time.TotalMilliseconds);

            string what = $"incremental send of {ChangedBytes >> 20} MiB {name}";
            foreach (long size in sizes)
                report.Add($"{what}, of {size >> 20:N0} MiB", Sample.Median(runs[size]), "ms", atMost: null);
            double ratio = Sample.Median(runs[sizes[1]]) / Sample.Median(runs[sizes[0]]);
            report.Add($"{what}: the larger volume's time over the smaller's", ratio, "x", 1.2);
        }
    }

    private static TimeSpan TimeScript(ServerProcess server, string script)
    {
        long start = Stopwatch.GetTimestamp();
        server.Script(script);
        return Stopwatch.GetElapsedTime(start);
    }
}
