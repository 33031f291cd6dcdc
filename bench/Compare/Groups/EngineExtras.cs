using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;
using Uzvol.Engine.Maps;

namespace Uzvol.Compare.Groups;

/// <summary>The engine under harder conditions, beside itself under easy ones.</summary>
internal sealed class EngineExtras(Options options, Report report)
{
    private const string Path = "engine";

    private readonly long _bytes = options.VolumeBytes;
    private readonly int _seconds = options.Seconds;

    public void Run()
    {
        (string Name, Action<string> Measure)[] extras =
        [
            ("write amplification", Amplification),
            ("32 flushing writers", FlushingWriters),
            ("reader beside a writer", ReaderBesideWriter),
            ("80% full", NearlyFull),
            ("map 4x its cache", SmallMapCache),
        ];
        foreach ((string name, Action<string> measure) in extras.Where(extra => options.Wants(extra.Name)))
            measure(name);
    }

    private void Amplification(string name)
    {
        using var pool = new EnginePool(options.Folder, 2 * _bytes);
        Volume volume = pool.CreateVolume("v", _bytes);
        long before = pool.DiskWrittenBytes;
        pool.Transfer(volume, Work.RandomWrite, _bytes);
        report.Add($"{name} of 4K random writes", (double)(pool.DiskWrittenBytes - before) / _bytes, "x", 1.15);
    }

    private void FlushingWriters(string name)
    {
        using var pool = new EnginePool(options.Folder, 2 * _bytes);
        Volume volume = pool.CreateVolume("v", _bytes);
        report.Compare(
            Path, name, "one writer", 8,
            () => pool.Measure(volume, Work.FlushedWrite, _seconds),
            () => pool.Measure(volume, Work.FlushedWrite with { Depth = 32 }, _seconds));
    }

    private void ReaderBesideWriter(string name)
    {
        using var pool = new EnginePool(options.Folder, 4 * _bytes);
        Volume read = pool.CreateVolume("read", _bytes), written = pool.CreateVolume("written", _bytes);
        foreach (Work writes in (Work[])[Work.RandomWrite, Work.SequentialWrite])
        {
            Sample Alone() => pool.Measure(read, Work.RandomRead, _seconds);
            report.Compare(Path, $"{name} ({writes.Name})", "alone", 1 / 3.0, Alone, () =>
            {
                Task<Sample> reader = pool.Start(read, Work.RandomRead, TimeSpan.FromSeconds(_seconds), long.MaxValue);
                pool.Measure(written, writes, _seconds);
                return reader.GetAwaiter().GetResult();
            });
        }
    }

    private void NearlyFull(string name)
    {
        using var files = new Scratch(options.Folder);
        Fio raw = Fio.CreateFile(files["raw"], _bytes);
        using var fresh = new EnginePool(options.Folder, 4 * _bytes);
        using var full = new EnginePool(options.Folder, _bytes * 5 / 4 + (16 << 20));
        Volume freshVolume = fresh.CreateVolume("v", _bytes), fullVolume = full.CreateVolume("v", _bytes);
        full.Transfer(fullVolume, Work.RandomWrite, 2 * _bytes);
        Row row = report.Compare(
            Path, $"{name}, {Work.RandomWrite.Name}", "a fresh pool", 0.7,
            () => fresh.Measure(freshVolume, Work.RandomWrite, _seconds),
            () => full.Measure(fullVolume, Work.RandomWrite, _seconds));
        double diskMaxUs = raw.Measure(Work.RandomWrite, _seconds * options.Rounds).MaxUs;
        report.Add($"{name}: longest wait, less the raw file's", (row.Ours.MaxUs - diskMaxUs) / 1000, "ms", 250);
    }

    private void SmallMapCache(string name)
    {
        // No cache is smaller than 1 MiB, so a small volume would fit.
        long cacheBytes = Math.Max(1 << 20, _bytes / LeafNode.FanOut / 4);
        long bytes = Math.Max(_bytes, 4 * cacheBytes * LeafNode.FanOut);
        using var roomy = new EnginePool(options.Folder, 2 * bytes);
        using var tight = new EnginePool(options.Folder, 2 * bytes, cacheBytes);
        Volume roomyVolume = roomy.CreateVolume("v", bytes), tightVolume = tight.CreateVolume("v", bytes);
        foreach (Work work in (Work[])[Work.RandomRead, Work.RandomWrite])
        {
            report.Compare(
                Path, $"{name}, {work.Name}", "a cached map", target: null,
                () => roomy.Measure(roomyVolume, work, _seconds), () => tight.Measure(tightVolume, work, _seconds));
        }
    }
}
