using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;

namespace Uzvol.Compare.Groups;

/// <summary>The engine in this process, beside fio on a file on the same disk.</summary>
internal static class EngineGroup
{
    private static readonly (Work Work, double Target)[] Rows =
    [
        (Work.RandomRead, 0.9), (Work.SequentialRead, 0.8),
        (Work.SequentialWrite, 0.8), (Work.RandomWrite, 1.0), (Work.FlushedWrite, 0.6),
    ];

    public static void Run(Options options, Report report)
    {
        var rows = Rows.Where(row => options.Wants(row.Work.Name)).ToList();
        if (rows.Count == 0)
            return;

        using var files = new Scratch(options.Folder);
        Fio raw = Fio.CreateFile(files["raw"], options.VolumeBytes);
        using var pool = new EnginePool(options.Folder, 2 * options.VolumeBytes);
        Volume volume = pool.CreateVolume("v", options.VolumeBytes);
        foreach ((Work work, double target) in rows)
        {
            report.Compare(
                "engine", work.Name, "raw file", target,
                () => raw.Measure(work, options.Seconds), () => pool.Measure(volume, work, options.Seconds));
            if (work != Work.SequentialWrite)
                continue;

            // A copy-on-write store cannot use freed space again until it has flushed, as a plain file never need.
            Fio flushed = raw.FlushedEvery(QueueBounds.Standard.UnflushedPagesMax * 4096 / work.Bytes);
            report.Compare(
                "engine", work.Name, "raw file, flushed as often", target: null,
                () => flushed.Measure(work, options.Seconds), () => pool.Measure(volume, work, options.Seconds));
        }
    }
}
