using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine.Checking;

/// <summary>Verifies a pool that is not open, and writes nothing. It runs on the disks' strand.</summary>
internal sealed class PoolChecker(DiskSession disk)
{
    private readonly Findings _findings = new();
    private Dictionary<DatasetId, string> _names = [];

    /// <exception cref="PoolException">There is too little of a pool to check.</exception>
    public async Task<CheckReport> RunAsync(IReadOnlyList<IDisk> disks)
    {
        PoolAssembly labels = (await PoolAssembly.FindAsync(disk, disks)).Require();
        using var stored = new StoredPool(disk, labels.Root);
        IReadOnlyList<DamagedCopy> copies = await stored.LoadAsync();
        foreach (DiskRecord away in disk.Disks.Leaves.Select(leaf => leaf.Record).Where(record => !record.IsTrusted))
            _findings.AddCovered($"{away.Path} is {(away.IsOnline ? "out of date" : "not in use")}");
        foreach ((_, LabelScan scan) in labels.Trusted)
        {
            foreach (long page in scan.Damaged)
                _findings.AddCovered($"one label is damaged (page {page} of {scan.Disk.Path})");
        }
        foreach (DamagedCopy copy in copies)
            _findings.AddCovered($"one copy of {copy.File} is damaged (page {copy.Address})");
        var datasets = new DatasetTree(stored.Root.Name, stored.Catalog, AllocatedSize.Zero, new HashSet<DatasetId>());
        _names = datasets.ToDictionary(dataset => dataset.Id, dataset => dataset.Name);
        foreach (Dataset partial in stored.Catalog.Partials)
            _names[partial.Id] = $"{_names[partial.Parent!.Value]}/{partial.Name}";

        using var reader = new DataReader(disk, ReadMode.Thorough);
        var data = new DataChecker(reader, _findings);
        await CheckMapsAsync(stored, data);
        long journalChanges = await CheckJournalAsync(stored, data);
        await data.DrainAsync();
        return new(
            stored.Root.Name,
            datasets.Count(dataset => dataset.Kind == DatasetKind.Volume),
            _findings.VerifiedPages * Page.Bytes,
            journalChanges,
            _findings.Listed,
            _findings.Count,
            _findings.Covered);
    }

    private string NameOf(DatasetId id) => _names.GetValueOrDefault(id, "a destroyed dataset");

    private async Task CheckMapsAsync(StoredPool stored, DataChecker data)
    {
        using var maps = new MapChecker(disk, stored, _findings, data);
        await maps.CheckAllAsync(NameOf);
        foreach (Dataset wrong in
            stored.MayHaveLeaks ? [] : await DeadSpaceChecker.FindWrongAsync(disk, stored.Catalog))
        {
            _findings.Add($"{NameOf(wrong.Id)}: its count of what the snapshot before it alone has is wrong");
        }
        long leaked = stored.Catalog.SlotSize.BytesOf(new(maps.Unreached().LongCount()));
        if (leaked > 0)
            _findings.Add($"{leaked} bytes are leaked: the space map has them, but no map reaches them");
    }

    // Unflushed data that fails its checksum is no fault: it never arrived, and replay leaves it out.
    private async Task<long> CheckJournalAsync(StoredPool stored, DataChecker data)
    {
        using var journal = new JournalScan(disk, stored.Root);
        await journal.RunAsync(staging: null);
        if (journal.Damage is { } damage)
            _findings.Add(damage);
        var decoder = new JournalDecoder(stored, disk.Disks.Name);
        long count = 0;
        for (int block = 0; block < journal.Blocks.Count; block++)
        {
            foreach (JournalChange change in decoder.Decode(journal.Blocks[block]))
            {
                count++;
                if (block >= journal.FlushedBlocks || change.Pointer.IsHole)
                    continue;
                if (change.Volume is null || !stored.Allocator.TryClaim(change.Pointer.Extent))
                    _findings.Add($"the journal uses page {change.Pointer.Address}, which is not its to use");
                else
                    await data.AddAsync(NameOf(change.Volume.Id), change.First, change.Pointer);
            }
        }
        return count;
    }
}
