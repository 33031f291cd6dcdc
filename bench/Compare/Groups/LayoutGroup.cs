using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;
using Uzvol.Engine.Parity;

namespace Uzvol.Compare.Groups;

/// <summary>Pools of many disks, in this process. Their files share one disk, so they gain nothing by number.</summary>
internal sealed class LayoutGroup(Options options, Report report)
{
    private const string Path = "engine";

    private static readonly PoolLayout[] Layouts =
    [
        PoolLayout.OneDisk,
        new("stripe of 2", Vdevs: 2, Width: 1, Parity: 0),
        new("mirror of 2", Vdevs: 1, Width: 2, Parity: 0),
        new("raidz1 of 5", Vdevs: 1, Width: 5, Parity: 1),
        new("raidz2 of 6", Vdevs: 1, Width: 6, Parity: 2),
        new("raidz3 of 7", Vdevs: 1, Width: 7, Parity: 3),
    ];

    // Random writes come last, as they scatter the volume.
    private static readonly Work[] Works =
        [Work.SequentialRead, Work.RandomRead, Work.SequentialWrite, Work.FlushedWrite, Work.RandomWrite];

    private readonly long _bytes = options.VolumeBytes / 2;
    private readonly int _seconds = options.Seconds;

    public void Run()
    {
        CompareParity();
        foreach (PoolLayout layout in Layouts)
            CompareLayout(layout);
    }

    private void CompareParity()
    {
        const string Name = "raidz2 parity on one core, MiB";
        var shape = new StripeShape(Width: 6, Parity: 2);
        if (!options.Wants(Name))
            return;
        report.Compare(
            Path, Name, "scalar, 8 bytes at a time", 5,
            () => ParityLoad.Measure(ParityMaths.Scalar, shape, _seconds),
            () => ParityLoad.Measure(ParityMaths.Fastest, shape, _seconds));
    }

    private void CompareLayout(PoolLayout layout)
    {
        string NameOf(Work work) => $"{layout.Name}, {work.Name}";
        string scrub = $"{layout.Name}, scrub, MiB";
        string scattered = $"{layout.Name}, scrub after 4K random writes, MiB";
        Work[] works = layout == PoolLayout.OneDisk ? [] : [.. Works.Where(work => options.Wants(NameOf(work)))];
        bool wantsScattered = layout == PoolLayout.OneDisk && options.Wants(scattered);
        if (works.Length == 0 && !options.Wants(scrub) && !wantsScattered)
            return;

        using var pool = new EnginePool(options.Folder, 2 * _bytes, layout: layout);
        Volume volume = pool.CreateVolume("v", _bytes);
        void CompareScrub(string name, double? target) => report.Compare(
            Path, name, "1M sequential read of its disks", target,
            () => pool.Disks.Measure(Work.SequentialRead, _seconds), pool.MeasureScrub);
        if (options.Wants(scrub))
            CompareScrub(scrub, 0.7);
        if (wantsScattered)
        {
            pool.Transfer(volume, Work.RandomWrite, _bytes);
            CompareScrub(scattered, target: null);
        }
        if (works.Length == 0)
            return;

        using var single = new EnginePool(options.Folder, 2 * _bytes);
        Volume beside = single.CreateVolume("v", _bytes);
        foreach (Work work in works)
        {
            report.Compare(
                Path, NameOf(work), PoolLayout.OneDisk.Name, target: null,
                () => single.Measure(beside, work, _seconds), () => pool.Measure(volume, work, _seconds));
        }
    }
}
