using System.Text.Json;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Loads;

/// <summary>fio, aimed at one file, device or export. Its buffers hold random bytes, which do not compress.</summary>
internal sealed class Fio(Func<string[], string> run, string[] target, string flush)
{
    private const int SecondsMax = 3600;

    // uzvol's large buffers are huge pages. Without them, a disk's rate depends on how scattered fio's happen to be.
    private const string HugePages = "GLIBC_TUNABLES=glibc.malloc.hugetlb=1";

    /// <summary>Time enough for fio to begin its requests.</summary>
    public static TimeSpan StartUp { get; } = TimeSpan.FromSeconds(2);

    private string[] Target => target;

    public static Fio OnFile(Func<string[], string> run, string path, long bytes) =>
        new(run, ["--ioengine=io_uring", "--direct=1", $"--filename={path}", $"--size={bytes}"], "--fdatasync=1");

    public static Fio OnNbd(string socket, string export, long bytes) =>
        new(Child.Run,
            ["--ioengine=nbd", $"--uri=nbd+unix:///{export}?socket={socket}", $"--size={bytes}"],
            "--fsync=1");

    /// <summary>Preallocates a file and writes all of it, which leaves its filesystem nothing more to record.</summary>
    public static Fio CreateFile(string path, long bytes)
    {
        Child.Run("fallocate", "--length", $"{bytes}", path);
        return OnFile(Child.Run, path, bytes).Fill();
    }

    /// <summary>The same target, flushed after every so many writes.</summary>
    public Fio FlushedEvery(long writes) => new(run, [.. target, $"--fdatasync={writes}"], flush);

    public Fio Fill()
    {
        run([.. Command(Work.SequentialWrite), "--end_fsync=1"]);
        return this;
    }

    /// <summary>Reads or writes so many bytes.</summary>
    public void Transfer(Work work, long bytes) => run([.. Command(work), $"--io_size={bytes}"]);

    public string[] Command(Work work, int seconds) => [.. Command(work), "--time_based", $"--runtime={seconds}"];

    /// <summary>Starts random writes to many targets, at so many a second to each, until it is interrupted.</summary>
    public static Child Trickle(IEnumerable<Fio> targets, int perSecond) => new(
    [
        "fio", "--thread", "--rw=randwrite", "--norandommap", $"--rate_iops={perSecond}", "--time_based",
        $"--runtime={SecondsMax}", .. targets.SelectMany(each => each.Target.Prepend("--name=trickle")),
    ]);

    public Sample Measure(Work work, int seconds) => Measure(work, () => run(Command(work, seconds)));

    /// <summary>Runs on this machine, from a little before an action until it has ended.</summary>
    public Sample MeasureDuring(Work work, Action action) => Measure(work, () =>
    {
        using var load = new Child(Command(work, SecondsMax));
        Thread.Sleep(StartUp);
        action();
        return load.Interrupt();
    });

    private Sample Measure(Work work, Func<string> runFio)
    {
        double BusyUs() => CpuTime.BusyUs(run(["cat", CpuTime.Path]));
        double busyBeforeUs = BusyUs();
        string output = runFio();
        double busyUs = BusyUs() - busyBeforeUs;

        // Or the next run's first flush would pay for what this one has left in the disk's cache.
        if (work.Writes)
            run(["sync"]);

        // The nbd engine prints a line of its own first.
        using var json = JsonDocument.Parse(output[output.IndexOf('{')..(output.LastIndexOf('}') + 1)]);
        JsonElement job = json.RootElement.GetProperty("jobs")[0];
        JsonElement side = job.GetProperty(work.Writes ? "write" : "read");
        JsonElement latency = side.GetProperty("lat_ns");

        // fio times writes and flushes apart, so the sum of their percentiles stands in for that of the pair.
        double p99Ns = P99(latency) + (work.Flushes ? P99(job.GetProperty("sync").GetProperty("lat_ns")) : 0);
        return new(
            side.GetProperty("iops").GetDouble(),
            p99Ns / 1000,
            latency.GetProperty("max").GetDouble() / 1000,
            busyUs / side.GetProperty("total_ios").GetDouble());
    }

    private static double P99(JsonElement latency) =>
        latency.TryGetProperty("percentile", out JsonElement all) ? all.GetProperty("99.000000").GetDouble() : 0;

    private string[] Command(Work work) =>
    [
        "env", HugePages, "fio", "--name=bench", "--output-format=json", "--lat_percentiles=1", "--norandommap",
        "--randrepeat=0", .. target,
        $"--rw={(work.IsRandom ? "rand" : "")}{(work.Writes ? "write" : "read")}",
        $"--bs={work.Bytes}",
        $"--iodepth={work.Depth}",
        .. work.Flushes ? (string[])[flush] : [],
    ];
}
