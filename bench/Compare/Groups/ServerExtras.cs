using System.Diagnostics;
using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Groups;

/// <summary>What only a whole server shows: its memory, its threads and its start. The load comes over NBD.</summary>
internal sealed class ServerExtras(Options options, Report report)
{
    private static readonly Work[] RandomWorks = [Work.RandomRead, Work.RandomWrite];

    private readonly long _bytes = options.VolumeBytes;
    private readonly int _seconds = options.Seconds;

    public void Run()
    {
        (string Name, Action<string> Measure)[] extras =
        [
            ("resident memory", ResidentMemory),
            ("10x working set", LargeWorkingSet),
            ("open after a crash", OpenAfterCrash),
        ];
        foreach ((string name, Action<string> measure) in extras.Where(extra => options.Wants(extra.Name)))
            measure(name);
    }

    private void ResidentMemory(string name)
    {
        using var server = new ServerProcess(options.Folder, 2 * _bytes);
        Fio volume = server.CreateVolume("v", _bytes);
        foreach (Work work in RandomWorks)
            volume.Measure(work, _seconds * options.Rounds);
        report.Add($"peak {name}, one busy volume", server.ResidentPeakMiB, "MiB", 128);

        double threads = server.Threads;
        for (int index = 0; index < 100; index++)
            server.Command("create", "-s", "-V", $"{_bytes}", $"bench/idle{index}");
        report.Add($"peak {name}, with 100 idle volumes more", server.ResidentPeakMiB, "MiB", 256);
        report.Add("added by those volumes", server.Threads - threads, "threads", atMost: null);
    }

    private void LargeWorkingSet(string name)
    {
        using var small = new ServerProcess(options.Folder, 2 * _bytes);
        using var large = new ServerProcess(options.Folder, 20 * _bytes);
        Fio smallVolume = small.CreateVolume("v", _bytes), largeVolume = large.CreateVolume("v", 10 * _bytes);
        foreach (Work work in RandomWorks)
        {
            Sample Measure(ServerProcess server, Fio volume)
            {
                Sample sample = volume.Measure(work, _seconds);
                server.Command("pool", "sync", "bench");
                return sample;
            }

            report.Compare(
                "NBD", $"{name}, {work.Name}", "1x", 0.7,
                () => Measure(small, smallVolume), () => Measure(large, largeVolume));
        }

        report.Add($"peak resident memory, {name}", large.ResidentPeakMiB, "MiB", atMost: null);
    }

    private void OpenAfterCrash(string name)
    {
        using var server = new ServerProcess(options.Folder, 2 * _bytes);
        Fio volume = server.CreateVolume("v", _bytes);
        foreach (Work work in (Work[])[Work.RandomWrite, Work.SequentialWrite])
        {
            List<double> seconds = [];
            for (int round = 0; round < options.Rounds; round++)
            {
                using (var load = new Child(volume.Command(work, _seconds + 60)))
                {
                    var running = Stopwatch.StartNew();
                    load.WaitUntil(() => running.Elapsed.TotalSeconds > Math.Min(_seconds, 30));
                    server.Kill();
                }

                var opening = Stopwatch.StartNew();
                server.Start();
                server.Command("list", "bench/v");
                seconds.Add(opening.Elapsed.TotalSeconds);
            }

            report.Add($"{name} (SIGKILL) under {work.Name}", Sample.Median(seconds), "s", 2);
        }
    }
}
