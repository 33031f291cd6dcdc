// A disk is sound until it is harmed, and again only after the pool has been healed. Harm is done only while every
// vdev can spare the disk, so whatever else happens, nothing may be lost.
using Uzvol.Engine;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Simulator.Runs;

/// <summary>Harms a pool's disks up to its redundancy, and does to them what an operator would.</summary>
internal sealed class DiskKeeper(Stage stage, Random random)
{
    private const int DisksMax = 24;

    private readonly HashSet<SimulatedDisk> _harmed = [];

    public int Harms { get; private set; }

    private Pool Pool => stage.Client.Pool;

    /// <summary>On new disks, but for the machine's first if that is given.</summary>
    public static VdevPlan DrawVdev(Machine machine, SimulatedDisk? first)
    {
        Random random = machine.Random;
        int parity = random.OneOf(0, 0, 1, 1, 2, 3);
        int count = parity == 0 ? random.OneOf(1, 2, 2, 3) : parity + random.Next(1, 6);
        long pages = first?.Media.Pages ?? random.OneOf(1300, 2000);
        SimulatedDisk Disk(int index) => index == 0 && first is not null ? first : NewDisk(machine, pages);
        return new(parity, [.. Enumerable.Range(0, count).Select(Disk)])
        {
            Geometry = new(pages, Geometry.LabelPagesMin, random.OneOf(4, 7, 16)),
        };
    }

    public void Harm()
    {
        // What is trusted now is durably so after the next checkpoint.
        List<DiskRecord> spare = [.. Pool.Describe().Vdevs.SelectMany(Spare)];
        if (spare.Count == 0)
            return;
        Await(Pool.SyncAsync());
        DiskRecord record = spare[random.Next(spare.Count)];
        SimulatedDisk disk = DiskOf(record);
        _harmed.Add(disk);
        Harms++;
        switch (random.Next(7))
        {
            case 0:
                disk.Faults = new() { ReadFailsOdds = 1, WriteFailsOdds = 1, FlushFailsOdds = 1 };
                stage.Unplugged.Add(disk);
                break;
            case 1:
                stage.Unplugged.Add(disk);
                break;
            case 2:
                disk.Faults = random.OneOf<DiskFaults>(
                    new() { ReadFailsOdds = random.Scale(10) },
                    new() { WriteFailsOdds = random.Scale(50) },
                    new() { FlushFailsOdds = random.Scale(5) },
                    new() { DropsWrites = true });
                break;
            case 3:
                Await(Pool.Devices.OfflineAsync(record.Guid));
                break;
            case 4:
                Await(Pool.Devices.DetachAsync(record.Guid));
                break;
            default:
                Spoil(disk, random.OneOf(1, 3, 20));
                break;
        }
    }

    /// <summary>Starts something, which a crash may cut short.</summary>
    public void BeginChore()
    {
        PoolStatus status = Pool.Describe();
        DiskRecord[] disks = [.. status.Disks.Select(disk => disk.Record)];
        DiskRecord chosen = disks[random.Next(disks.Length)];
        VdevStatus vdev = status.Vdevs.Single(vdev => vdev.Disks.Any(disk => disk.Record == chosen));
        bool mayJoin = stage.Machine.Disks.Count < DisksMax && !IsInReplacement(vdev, chosen);
        Task? chore = random.Next(6) switch
        {
            0 when mayJoin => Pool.Devices.ReplaceAsync(chosen.Guid, NewDisk(stage.Machine, chosen.Pages)),
            1 when mayJoin && vdev.Shape.Parity == 0 =>
                Pool.Devices.AttachAsync(chosen.Guid, NewDisk(stage.Machine, chosen.Pages)),
            2 when mayJoin && random.OneIn(3) => Pool.Devices.AddAsync([DrawVdev(stage.Machine, first: null)]),
            3 when !status.Scan.IsRunning => Pool.Scans.StartScrubAsync(),
            _ => Array.Find(disks, disk => !disk.IsOnline && !Pool.Devices.InUse.Contains(DiskOf(disk))) is { } away
                ? Return(away)
                : null,
        };
        if (chore is not null && !random.OneIn(4))
            Await(chore);
    }

    /// <summary>Between two openings: the next finds the disks that were away, with whatever roots they have.</summary>
    public void PlugAllIn()
    {
        foreach (SimulatedDisk disk in stage.Unplugged)
            disk.Mend();
        stage.Unplugged.Clear();
    }

    /// <summary>Brings back or replaces every disk, and scrubs. After that, all of them are sound.</summary>
    public void Heal()
    {
        Await(Pool.SyncAsync());
        foreach (SimulatedDisk disk in stage.Machine.Disks)
            disk.Faults = DiskFaults.None;
        stage.Unplugged.Clear();
        AwaitScan();
        while (Pool.Describe().Disks.Select(disk => disk.Record).FirstOrDefault(d => !d.IsOnline) is { } away)
        {
            if (!Await(Return(away)))
                Await(Pool.Devices.ReplaceAsync(away.Guid, NewDisk(stage.Machine, away.Pages)));
            AwaitScan();
        }
        Verdict.Require(Await(Pool.Scans.StartScrubAsync()), "a scrub can start");
        AwaitScan();
        Verdict.Require(Pool.Describe().Disks.All(disk => disk.Record.IsTrusted), "every disk has been caught up");
        _harmed.Clear();
    }

    /// <summary>Overwrites one in so many of the pages that a disk has.</summary>
    public void Spoil(SimulatedDisk disk, int odds, Predicate<long>? isFair = null)
    {
        foreach (long page in disk.Media.WrittenPages.FindAll(isFair ?? (_ => true)).Where(_ => random.OneIn(odds)))
            disk.Media.Alter(page, bytes => bytes[random.Next(bytes.Length)] ^= (byte)random.Next(1, 256));
    }

    private static SimulatedDisk NewDisk(Machine machine, long pages)
    {
        SimulatedDisk disk = machine.AddDisk(pages + machine.Random.OneOf(0, 0, 77));
        disk.DelayMaxMicroseconds = machine.Random.OneOf(2, 200, 5000);
        disk.StallOdds = machine.Random.OneOf(0, 0, 100);
        disk.CanDiscard = !machine.Random.OneIn(8);
        return disk;
    }

    private static bool IsInReplacement(VdevStatus vdev, DiskRecord disk) =>
        disk.Replaces != 0 || vdev.Disks.Any(other => other.Record.Replaces == disk.Guid);

    private IEnumerable<DiskRecord> Spare(VdevStatus vdev) =>
        vdev.Disks.Select(disk => disk.Record).Where(victim => victim.IsOnline && !IsInReplacement(vdev, victim)
            && vdev.Disks.Select(disk => disk.Record)
                .Where(other => other != victim && other.IsTrusted && !_harmed.Contains(DiskOf(other)))
                .DistinctBy(other => other.Column).Count() >= vdev.Shape.DataColumns);

    private SimulatedDisk DiskOf(DiskRecord record) => stage.Machine.Disks.Single(disk => disk.Path == record.Path);

    private Task Return(DiskRecord away)
    {
        DiskOf(away).Mend();
        stage.Unplugged.Remove(DiskOf(away));
        return Pool.Devices.OnlineAsync(away.Guid, DiskOf(away));
    }

    private void RunUntil(Func<bool> isDone) => stage.Machine.RunUntil(() =>
    {
        stage.Client.Poll();
        return isDone();
    });

    private void AwaitScan()
    {
        RunUntil(() => !Pool.Describe().Scan.IsRunning);
        Await(Pool.SyncAsync());
        ScanRecord scan = Pool.Describe().Scan;
        Verdict.Require(scan.Errors == 0, $"a scan finds a good version of everything, yet {scan}");
    }

    /// <summary>Returns false if the command was refused, as it may be if another has got in first.</summary>
    private bool Await(Task command)
    {
        RunUntil(() => command.IsCompleted);
        if (command.Exception?.InnerException is PoolException { Error: not PoolError.Suspended })
            return false;
        command.GetAwaiter().GetResult();
        return true;
    }
}
