using System.Globalization;
using Uzvol.Compare.Loads;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;

namespace Uzvol.Compare.Groups;

/// <summary>A ublk device in the guest, beside dm-thin and a loop device on btrfs, each on a disk of its own.</summary>
internal static class GuestGroup
{
    private static readonly (string Name, string Device, double? Target)[] Peers =
        [("dm-thin", "/run/bench/thin", 1), ("loop on btrfs", "/run/bench/loop", 2), ("raw disk", "/dev/vde", null)];

    public static void Run(Options options, Report report)
    {
        Work[] works = [.. ((Work[])[Work.RandomRead, Work.RandomWrite]).Where(work => options.Wants(work.Name))];
        if (works.Length == 0)
            return;

        // An emulated CPU takes long to fill a volume. The spare room is for btrfs, whose metadata comes in big pieces.
        long bytes = options.VolumeBytes / 4;
        using var files = new Scratch(options.Folder);
        string[] disks = [files["uzvol"], files["thin"], files["btrfs"], files["raw"]];
        foreach (string disk in disks)
            Fio.CreateFile(disk, 4 * bytes + (256 << 20));

        using var guest = new GuestShell(disks.Select(GuestShell.DirectDisk));
        guest.Run(["bench/Compare/guest-devices", $"{bytes}"]);
        Fio volume = Fio.OnFile(guest.Run, "/dev/zvol/bench/v", bytes).Fill();
        Fio[] peers = [.. Peers.Select(peer => Fio.OnFile(guest.Run, peer.Device, bytes).Fill())];
        Sample Measure(Fio device, Work work)
        {
            guest.Run(["sync"]);
            guest.Run(["out/uzvol", "pool", "sync", "bench"]);
            return device.Measure(work, options.Seconds);
        }

        // The emulator's threads share the cores with the guest's, so one run can be half as fast as the next.
        int rounds = 2 * options.Rounds + 1;
        foreach (Work work in works)
        {
            foreach (((string name, _, double? target), Fio peer) in Peers.Zip(peers))
            {
                report.Compare(
                    "ublk", work.Name, name, target, () => Measure(peer, work), () => Measure(volume, work), rounds);
            }
        }

        MeasureIdleDevices(guest, report);
        report.Note("The ublk rows are from a guest. Without KVM its CPU is emulated, which overprices SIMD, " +
            $"and so checksums. They are medians of {rounds} rounds.");
        guest.Stop();
    }

    private static void MeasureIdleDevices(GuestShell guest, Report report)
    {
        double Status(string field) => double.Parse(
            guest.Run(["sh", "-c", $"awk '/^{field}:/ {{ print $2 }}' /proc/$(cat /run/bench/pid)/status"]),
            CultureInfo.InvariantCulture);
        double threads = Status("Threads");
        guest.Run(["sh", "-ec", "for n in $(seq 100); do out/uzvol create -s -V 2G bench/idle$n; done"]);
        report.Add("peak resident memory, with 100 idle ublk devices more", Status("VmHWM") / 1024, "MiB", 256);
        report.Add("added by those devices", Status("Threads") - threads, "threads", atMost: null);
    }
}
