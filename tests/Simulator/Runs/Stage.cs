using Uzvol.Engine;
using Uzvol.Engine.Checking;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;
using Uzvol.Simulator.Model;

namespace Uzvol.Simulator.Runs;

/// <summary>A machine, a pool on it and a client, with the checks that go with each recovery.</summary>
internal sealed class Stage : IDisposable
{
    private readonly long _emptyBytes;
    private ulong _continuity;

    /// <summary>With a pool on one disk.</summary>
    public Stage(Random random, Geometry geometry, int loopCount, Tuning tuning)
        : this(
            new Machine(random, geometry.DiskPages, loopCount) { Tuning = tuning },
            machine => [new(Parity: 0, [machine.Disk]) { Geometry = geometry }])
    {
    }

    public Stage(Machine machine, Func<Machine, VdevPlan[]> plan)
    {
        VdevPlan[] vdevs = plan(machine);
        (Machine, Geometry, Client) = (machine, vdevs[0].Geometry!, new Client(machine));
        (Commands, Contents) = (new(Client), new(Machine, Client));
        Pool pool = Machine.Await(Machine.Engine.CreatePoolAsync("tank", vdevs));
        _emptyBytes = pool.Datasets()[0].Space.AvailableBytes;
        Attach(pool);
    }

    /// <summary>Of the first vdev.</summary>
    public Geometry Geometry { get; }

    public Machine Machine { get; }

    public Client Client { get; }

    public Commands Commands { get; }

    public ContentAudit Contents { get; }

    /// <summary>If so, a checkpoint may have had to leave an extent beside the pages that replace it.</summary>
    public bool HaveReadsFailed { get; set; }

    /// <summary>The disks that the next opening will not find.</summary>
    public HashSet<SimulatedDisk> Unplugged { get; } = [];

    private SimulatedDisk[] Present
    {
        get
        {
            SimulatedDisk[] disks = [.. Machine.Disks.Except(Unplugged)];
            Machine.Random.Shuffle(disks);
            return disks;
        }
    }

    public void RunUntilIdle() => Machine.RunUntil(Client.Poll);

    /// <summary>Does what <c>uzvol check</c> does, in a process of its own.</summary>
    public CheckReport Check()
    {
        long writes = Machine.Disks.Sum(disk => disk.WritesStarted);
        CheckReport report = Machine.Await(Machine.Engine.CheckAsync(Present));
        Machine.Exit();
        Verdict.Require(Machine.Disks.Sum(disk => disk.WritesStarted) == writes, "a check writes nothing");
        return report;
    }

    /// <param name="mayHaveLeaked">
    /// A destroyed volume's map could not be read, and the pool has not opened since.
    /// </param>
    public void RequireCleanCheck(bool mayHaveLeaked = false)
    {
        string[] faults =
            [.. Check().Faults.Where(fault => !(mayHaveLeaked && fault.Contains("leaked", StringComparison.Ordinal)))];
        Verdict.Require(faults.Length == 0, $"a crash harms no pool, yet {string.Join("; ", faults.Take(3))}");
    }

    public Task<Pool> BeginOpen() => Machine.Engine.OpenPoolAsync(Present, new OpenOptions());

    /// <summary>
    /// Checks all of a pool against the model. Returns whether it claims to have kept acknowledged writes.
    /// </summary>
    public bool Attach(Pool pool)
    {
        bool isContinuous = pool.Continuity == _continuity;
        _continuity = pool.Continuity;
        Client.Attach(pool);
        Audit(isContinuous);
        return isContinuous;
    }

    /// <summary>Checks contents and space, with no request in flight and no change pending.</summary>
    public void Audit(bool keptAcknowledged)
    {
        Pool pool = Client.Pool;

        // The audit of space reads maps straight from one disk. With more, the offline check stands in for it.
        if (!Contents.CheckAll(keptAcknowledged) || Client.ExcusesLeaks || Machine.Disks.Count > 1)
            return;
        Machine.RunUntil(() => pool.Datasets().Catalog.WithTail is null);
        new SpaceAudit(Client.Model, pool.Datasets(), Machine.Disk.Media, HaveReadsFailed)
            .Check(_emptyBytes - pool.Describe().FreeingBytes);
    }

    public void Dispose() => Machine.Dispose();
}
