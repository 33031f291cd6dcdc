using System.Diagnostics;
using System.Globalization;
using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Groups;

/// <summary>A tree of files in the guest: on ext4 on a volume, beside btrfs on a disk of its own.</summary>
internal static class GuestFiles
{
    private const string Archive = "/run/bench/tree.tar";
    private const string Mount = "/run/bench/tree";

    public static void Run(
        Options options, Report report, FileTree tree, IEnumerable<(string Algorithm, int BlockKiB)> settings)
    {
        // The spare room is for btrfs, whose metadata comes in big pieces.
        long bytes = 4L * tree.Bytes + (256 << 20);
        using var files = new Scratch(options.Folder);
        tree.WriteArchive(files["tree.tar"]);
        string[] disks = [files["uzvol"], files["btrfs"]];
        foreach (string disk in disks)
            Fio.CreateFile(disk, 2 * bytes);

        using var guest = new GuestShell(disks.Select(GuestShell.DirectDisk).Append(files["tree.tar"]));
        guest.Run(["bench/Compare/guest-pool"]);
        guest.Run(["sh", "-ec", $"modprobe btrfs; mkdir {Mount}; cp /dev/vdd {Archive}"]);
        Store[] stores =
        [
            .. settings.Select(setting => Ext4OnVolume(setting.Algorithm, setting.BlockKiB, bytes)),
            Btrfs("lzo"),
            Btrfs("zstd"),
        ];
        ILookup<Store, Packing> runs = Enumerable.Range(0, options.Rounds)
            .SelectMany(_ => stores)
            .ToLookup(store => store, store => Measure(guest, store, tree));
        foreach (Store store in stores)
            report.Add("guest", store.Name, Packing.Summarise([.. runs[store]]));

        guest.Stop();
    }

    private static Store Ext4OnVolume(string algorithm, int blockKiB, long bytes) => new(
        $"ext4 on {algorithm}, {blockKiB}K blocks",
        Make: $"out/uzvol create -V {bytes} -b {blockKiB}K -o compression={algorithm} bench/v; " +
            "mkfs.ext4 -qF -b 4096 -i 8192 -E lazy_itable_init=0,lazy_journal_init=0 /dev/zvol/bench/v",
        Source: "-o noatime /dev/zvol/bench/v",
        Used: "out/uzvol pool sync bench; out/uzvol get -Hpo value referenced bench/v",
        Remove: "out/uzvol destroy bench/v");

    // Its metadata is kept once, as a volume's is.
    private static Store Btrfs(string algorithm) => new(
        $"btrfs with {algorithm}",
        Make: "mkfs.btrfs -qf --nodiscard --metadata single /dev/vdc",
        Source: $"-o noatime,nodiscard,compress={algorithm} /dev/vdc",
        Used: $"btrfs filesystem usage --raw {Mount} | awk '$1 == \"Used:\" {{ print $2 }}'",
        Remove: "true");

    private static Packing Measure(GuestShell guest, Store store, FileTree tree)
    {
        string Shell(string script) => guest.Run(["sh", "-ec", script]);
        long UsedBytes() => long.Parse(Shell(store.Used), CultureInfo.InvariantCulture);
        double MiBPerSecond(string script)
        {
            long start = Stopwatch.GetTimestamp();
            Shell(script);
            return tree.Bytes / (double)(1 << 20) / Stopwatch.GetElapsedTime(start).TotalSeconds;
        }

        string mount = $"mount {store.Source} {Mount}";
        Shell($"{store.Make}; {mount}; sync -f {Mount}");
        long emptyBytes = UsedBytes();
        double write = MiBPerSecond($"tar -xf {Archive} -C {Mount}; sync -f {Mount}");

        // This empties the page cache, so reading back goes to the disk.
        Shell($"umount {Mount}; {mount}");
        double ratio = (double)tree.Bytes / (UsedBytes() - emptyBytes);
        double read = MiBPerSecond($"tar --compare -f {Archive} -C {Mount}");
        Shell($"umount {Mount}; {store.Remove}");
        return new(ratio, write, read);
    }

    /// <summary>Shell commands, but for the source, which is the arguments that come before a mount point.</summary>
    private sealed record Store(string Name, string Make, string Source, string Used, string Remove);
}
