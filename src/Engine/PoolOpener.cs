// Opening writes nothing until all that it needs has been read and found sound. It ends with a checkpoint that starts
// a new journal epoch, so a crash at any point leaves either the old root with its journal or the new one.
using Uzvol.Engine.Changes;
using Uzvol.Engine.Checking;
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine;

/// <summary>Makes a running pool from disks. It runs on their strand.</summary>
internal sealed class PoolOpener(EngineServices services, DiskSession disk)
{
    // What has been acquired so far, to be released newest first: by the pool, or here if there is to be none.
    private readonly Stack<Action> _releases = [];

    public Task<Pool> CreateAsync(string name, IReadOnlyList<VdevPlan> plans) => UnwindOnFailureAsync(async () =>
    {
        List<Vdev> vdevs = new DiskIntake(services, disk).MakeVdevs(plans);
        var root = new RootRecord
        {
            Name = name,
            PoolGuid = services.NextId(),
            Vdevs = [.. vdevs.Select(vdev => vdev.Record)],
            Continuity = services.NextId(),
        };
        (StoredPool stored, Staging staging) = Acquire(root);
        stored.Catalog.Put(new Dataset
        {
            Id = stored.Catalog.TakeId(),
            Kind = DatasetKind.Filesystem,
            Guid = services.NextId(),
            Creation = services.Now,
            CreateTxg = root.Txg.Next,
        });

        // Whatever pool the disks held ends first, so that a crash cannot leave it half overwritten.
        await new DiskIntake(services, disk).StampAsync([.. vdevs.SelectMany(vdev => vdev.Leaves)], root: null);
        disk.Disks.Open(vdevs, root.Txg);
        await FillJournalAsync(vdevs[0].Geometry);
        return await StartAsync(stored, staging, NewGeneration(root, entries: 0), givesUpNodes: false);
    });

    public Task<Pool> OpenAsync(IReadOnlyList<IDisk> disks, OpenOptions options) => UnwindOnFailureAsync(async () =>
    {
        PoolAssembly labels = await PoolAssembly.FindAsync(disk, disks, options.KnownTxg);
        options.Vet?.Invoke(labels.Root.Label);
        labels.Require();
        RootRecord root = labels.Root with { Name = options.NewName ?? labels.Root.Name };
        (StoredPool stored, Staging staging) = Acquire(root);
        IReadOnlyList<DamagedCopy> damaged = await stored.LoadAsync();
        using var journal = new JournalScan(disk, root);
        await journal.RunAsync(staging);
        if (journal.Damage is { } damage && !options.DiscardDamagedJournal)
        {
            throw new PoolException(PoolError.Damaged,
                $"{damage}, so the latest flushed writes are lost; use 'pool import -F' to go on without them");
        }
        var replay = new Replay(disk, journal, stored, options.DiscardDamagedJournal);
        int entries = replay.CountEntries();

        await disk.Labels.SettleAsync(labels.Root, labels.Trusted);
        stored.Root = root = await disk.Labels.OutrunAbsenteesAsync(labels.Root) with { Name = root.Name };
        await MendAsync(labels, damaged);
        await ReclaimLeaksAsync(stored);
        Generation generation = NewGeneration(root, entries);
        try
        {
            await replay.ApplyAsync(generation);
        }
        catch (Exception)
        {
            generation.Dispose();
            throw;
        }
        if (!journal.IsComplete || replay.HasDropped)
            stored.Root = root with { Continuity = services.NextId() };
        if (entries > 0)
            disk.Health.Report(LogLevel.Notice, $"replayed {generation.Count} of {entries} changes from the journal");
        return await StartAsync(stored, staging, generation, options.DiscardDamagedJournal);
    });

    private async Task<Pool> UnwindOnFailureAsync(Func<Task<Pool>> open)
    {
        try
        {
            return await open();
        }
        catch (Exception failure)
        {
            disk.Writer.Abandon();
            Release();
            if (failure is PoolException { Error: PoolError.Suspended })
                throw new PoolException(PoolError.DiskFailed, disk.Health.Cause!);
            throw;
        }
    }

    private void Release()
    {
        while (_releases.TryPop(out Action? release))
            release();
    }

    private (StoredPool, Staging) Acquire(RootRecord root)
    {
        if (!services.TryClaimPool(root.PoolGuid))
            throw new PoolException(PoolError.Exists, "this pool, or a copy of it, is already open; export that first");
        _releases.Push(() => services.ReleasePool(root.PoolGuid));
        disk.Health.PoolName = root.Name;

        var staging = new Staging(services.Platform.SharedMemory, root.PoolGuid, services.Tuning.Bounds.StagedBlocks);
        _releases.Push(staging.Dispose);

        var stored = new StoredPool(disk, root);
        _releases.Push(stored.Dispose);
        return (stored, staging);
    }

    private Generation NewGeneration(RootRecord root, int entries) =>
        new(services.Platform.Memory, root.Txg.Next, Math.Max(entries, 1));

    private async Task<Pool> StartAsync(StoredPool stored, Staging staging, Generation replayed, bool givesUpNodes)
    {
        disk.Disks.MayRepair = true;
        ulong epoch = services.NextId();
        stored.Root = stored.Root with { JournalEpoch = epoch, HostId = services.Platform.HostId };
        var journal = new JournalLog(staging, stored.Root.Layout.First.JournalPages, epoch);
        int loopCount = services.Platform.Loops.Count;
        var ledger = new Ledger(disk.Health, stored.Allocator, stored.MakeBudget(), journal, replayed)
        {
            Waiters = new(loopCount),
            Patches = new(loopCount * services.Tuning.Bounds.UnalignedPerLoop),
            LeavesInHolesMax = services.Tuning.Bounds.LeavesFreedPerCheckpoint,
        };
        _releases.Push(ledger.Dispose);
        var pool = new Pool(services, disk, stored, ledger, _releases);
        staging.Announce(epoch);
        await pool.StartAsync(givesUpNodes);
        return pool;
    }

    // In a file, the first write to a block also changes the file's own map, which makes the flush after it slow.
    private async Task FillJournalAsync(Geometry geometry)
    {
        using var zeros = disk.NewScratch(1);
        zeros[0].Span.Clear();
        for (long page = geometry.JournalStart; page < geometry.DataStart; page++)
        {
            disk.Batch.Add(DiskAddress.OfPage(page), zeros[0]);
            if (disk.Batch.IsFull)
                await disk.Batch.WriteAsync();
        }
        await disk.Batch.WriteAsync();
    }

    // Nothing says which pages were under a lost map node, so they are found by walking all that is left.
    private async Task ReclaimLeaksAsync(StoredPool stored)
    {
        if (!stored.MayHaveLeaks)
            return;
        using var maps = new MapChecker(disk, stored, new Findings(), data: null);
        await maps.CheckAllAsync(_ => "");
        if (!maps.SawEverything)
            return;
        AllocatedSize before = stored.Space.Size;
        foreach (DiskAddress address in maps.Unreached())
            stored.Space.Free(address);
        foreach (Dataset corrected in await DeadSpaceChecker.FindWrongAsync(disk, stored.Catalog))
            stored.Catalog.Put(corrected);
        stored.MayHaveLeaks = false;
        long bytes = stored.Catalog.SlotSize.BytesOf(before - stored.Space.Size);
        disk.Health.Report(LogLevel.Warning, $"freed {bytes} bytes that were under damaged block maps");
    }

    private async Task MendAsync(PoolAssembly labels, IReadOnlyList<DamagedCopy> damaged)
    {
        foreach (DamagedCopy copy in damaged)
        {
            disk.Writer.Write(copy.Address, copy.Content);
            await disk.Writer.MakeRoomAsync();
        }
        await disk.Writer.DrainAsync();
        int slots = labels.Trusted.Sum(found => found.Scan.Damaged.Count);
        if (slots + damaged.Count > 0)
        {
            disk.Health.Report(LogLevel.Warning,
                $"rewrote {slots} damaged labels and {damaged.Count} damaged copies of metadata");
        }
    }
}
