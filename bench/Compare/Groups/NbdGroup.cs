using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Groups;

/// <summary>The server's NBD export, beside qemu-nbd with a qcow2 image.</summary>
internal static class NbdGroup
{
    private static readonly (Work Work, double Target)[] Rows =
    [
        (Work.RandomRead, 2), (Work.SequentialRead, 1.5),
        (Work.SequentialWrite, 1.5), (Work.RandomWrite, 2), (Work.FlushedWrite, 1),
    ];

    public static void Run(Options options, Report report)
    {
        var rows = Rows.Where(row => options.Wants(row.Work.Name)).ToList();
        if (rows.Count == 0)
            return;

        using var files = new Scratch(options.Folder);
        using var run = Scratch.InMemory();
        Child.Run(
            "qemu-img", "create", "-f", "qcow2", "-o", "preallocation=falloc",
            files["qcow2"], $"{options.VolumeBytes}");
        using var qemu = new Child(
            "qemu-nbd", "--format=qcow2", "--cache=none", "--aio=io_uring", "--persistent", "--shared=0",
            "--export-name=peer", $"--socket={run["sock"]}", $"--pid-file={run["pid"]}", files["qcow2"]);
        qemu.WaitUntil(() => File.Exists(run["pid"]));
        Fio qcow2 = Fio.OnNbd(run["sock"], "peer", options.VolumeBytes).Fill();

        using var server = new ServerProcess(options.Folder, 2 * options.VolumeBytes);
        Fio volume = server.CreateVolume("v", options.VolumeBytes);
        foreach ((Work work, double target) in rows)
        {
            report.Compare("NBD", work.Name, "qcow2", target, () => qcow2.Measure(work, options.Seconds), () =>
            {
                Sample sample = volume.Measure(work, options.Seconds);
                server.Command("pool", "sync", "bench");
                return sample;
            });
        }
    }
}
