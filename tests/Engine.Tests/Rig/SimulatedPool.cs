using Uzvol.Engine.Checking;
using Uzvol.Engine.Editing;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Vdevs;
using Uzvol.Simulator.Hardware;

namespace Uzvol.Engine.Tests.Rig;

/// <summary>A pool named tank on a simulated machine, driven one step at a time.</summary>
internal sealed class SimulatedPool : IDisposable
{
    private SimulatedPool(Machine machine) => Machine = machine;

    public Machine Machine { get; }

    public Pool Pool { get; private set; } = null!;

    public SimulatedDisk Disk => Machine.Disk;

    public Media Media => Machine.Disk.Media;

    public Geometry Geometry { get; private init; } = null!;

    public PoolStatus Status => Pool.Describe();

    public DiskStatus Vdev => Status.Disks.First();

    /// <summary>The numbers of the disks that an opening does not find.</summary>
    public int[] Unplugged { get; set; } = [];

    private SimulatedDisk[] Present => [.. Machine.Disks.Where((_, index) => !Unplugged.Contains(index)).Reverse()];

    public static SimulatedPool Create(long diskBytes = 16 << 20, Tuning? tuning = null, int seed = 7)
    {
        var machine = new Machine(new Random(seed), diskBytes / 4096, loopCount: 2) { Tuning = tuning ?? new() };
        var pool = new SimulatedPool(machine) { Geometry = Geometry.For(diskBytes) };
        pool.Pool = machine.CreatePool(pool.Geometry);
        return pool;
    }

    /// <summary>On disks of 16 MiB, with so many of them and so much parity in each vdev.</summary>
    public static SimulatedPool CreateOn(params (int Disks, int Parity)[] vdevs)
    {
        var machine = new Machine(new Random(7), Size.MiB(16) / Size.Page, loopCount: 2);
        var pool = new SimulatedPool(machine) { Geometry = Geometry.For(Size.MiB(16)) };
        while (machine.Disks.Count < vdevs.Sum(vdev => vdev.Disks))
            pool.AddDisk();
        var disks = new Queue<SimulatedDisk>(machine.Disks);
        VdevPlan Plan((int Disks, int Parity) vdev) =>
            new(vdev.Parity, [.. new int[vdev.Disks].Select(_ => disks.Dequeue())]) { Geometry = pool.Geometry };
        pool.Pool = machine.Await(machine.Engine.CreatePoolAsync("tank", [.. vdevs.Select(Plan)]));
        return pool;
    }

    /// <summary>Of one vdev, with some data in a volume named v, and none of it cached.</summary>
    public static SimulatedPool CreateHolding(byte[] data, int disks, int parity)
    {
        SimulatedPool pool = CreateOn((disks, parity));
        pool.CreateVolume("v", Math.Max(data.Length, Size.MiB(1))).Write(offset: 0, data);
        return pool.Close().Reopen();
    }

    public SimulatedDisk AddDisk() => Machine.AddDisk(Geometry.DiskPages);

    /// <summary>For tests that count on each page written taking a page of the disk.</summary>
    public SimulatedPool WithoutCompression()
    {
        Set(DatasetId.Root, "compression", "off");
        return this;
    }

    public SimulatedVolume CreateVolume(string name, long sizeBytes, bool isSparse = false, int blockBytes = 16384)
    {
        Edit(draft =>
        {
            (DatasetId parent, string last) = Place(name);
            DatasetId id = draft.CreateVolume(parent, last, new(sizeBytes, blockBytes, SectorBytes: 512));
            draft.SetReservation(id, isSparse ? Reservation.None : Reservation.Auto);
        });
        return Volume(name);
    }

    public DatasetId CreateFilesystem(string name)
    {
        Edit(draft => draft.CreateFilesystem(Place(name).Parent, Place(name).Last));
        return Id(name);
    }

    /// <summary>Takes a name such as <c>v@monday</c>.</summary>
    public DatasetId Snapshot(string name)
    {
        Edit(draft => draft.Snapshot(Place(name).Parent, Place(name).Last));
        return Id(name);
    }

    public SimulatedVolume Clone(string snapshot, string name)
    {
        Edit(draft => draft.Clone(Id(snapshot), Place(name).Parent, Place(name).Last));
        return Volume(name);
    }

    public void Edit(Action<CatalogDraft> edit) => Machine.Await(Pool.EditAsync(edit));

    public DatasetInfo Dataset(string name) => Pool.Datasets().Find($"{Pool.Name}/{name}")!;

    public DatasetId Id(string name) => Dataset(name).Id;

    public SimulatedVolume Volume(string name) => new(Machine, Pool.Volume(Id(name)));

    public void Set(DatasetId id, string property, string? value) =>
        Edit(draft => draft.SetProperty(id, property, value));

    public void Destroy(params string[] names) => Edit(draft => draft.Destroy(names.Select(Id)));

    /// <summary>Waits until what has been destroyed has given its space back.</summary>
    public void AwaitFreeing() => Machine.RunUntil(() => Status.FreeingBytes == 0);

    public void Sync() => Machine.Await(Pool.SyncAsync());

    /// <summary>Waits for the scrub or resilver in progress, if there is one, and for what follows its end.</summary>
    public ScanRecord AwaitScan()
    {
        Machine.RunUntil(() => !Status.Scan.IsRunning);
        Sync();
        return Status.Scan;
    }

    public ScanRecord Scrub()
    {
        AwaitScan();
        Machine.Await(Pool.Scans.StartScrubAsync());
        return AwaitScan();
    }

    /// <summary>Lets a moment pass: too short for a checkpoint.</summary>
    public void Pause() => Machine.RunFor(TimeSpan.FromMilliseconds(100));

    public SimulatedPool Close(PoolState leaveAs = PoolState.Active)
    {
        Machine.Await(Pool.CloseAsync(leaveAs));
        Machine.Exit();
        return this;
    }

    public SimulatedPool Kill()
    {
        Machine.Kill();
        return this;
    }

    public SimulatedPool CutPower(Survivors survivors = Survivors.None)
    {
        Machine.CutPower(survivors);
        return this;
    }

    public SimulatedPool Reopen(OpenOptions? options = null)
    {
        Pool = Machine.Await(Machine.Engine.OpenPoolAsync(Present, options ?? new()));
        return this;
    }

    /// <summary>Tries to open it, and sees that the refusal writes nothing and holds no memory.</summary>
    public PoolException Refusal(OpenOptions? options = null)
    {
        long writes = Machine.Disks.Sum(disk => disk.WritesStarted);
        PoolException refusal = Assert.Throws<PoolException>(() => Reopen(options));
        Assert.Equal(writes, Machine.Disks.Sum(disk => disk.WritesStarted));
        Machine.Exit();
        return refusal;
    }

    public CheckReport Check() => Machine.Await(Machine.Engine.CheckAsync(Present));

    /// <summary>The pages of the disk that start with these bytes.</summary>
    public List<long> Find(byte[] start) =>
        Media.WrittenPages.FindAll(page => Media.Read(page).AsSpan().StartsWith(start));

    public void Spoil(long page) => Media.Alter(page, bytes => bytes[2000] ^= 1);

    public void Dispose() => Machine.Dispose();

    private (DatasetId Parent, string Last) Place(string name) =>
        name.LastIndexOfAny(['/', '@']) is >= 0 and var end
            ? (Id(name[..end]), name[(end + 1)..])
            : (DatasetId.Root, name);
}
