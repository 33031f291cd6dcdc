using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Journal;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Checking;

/// <summary>Verifies a pool that is not open, and writes nothing. It runs on the disk's strand.</summary>
internal sealed class PoolChecker(DiskSession disk)
{
    private readonly Findings _findings = new();
    private Dictionary<DatasetId, string> _names = [];

    /// <exception cref="PoolException">There is too little of a pool to check.</exception>
    public async Task<CheckReport> RunAsync()
    {
        LabelScan labels = await StoredPool.FindRootAsync(disk);
        using var stored = new StoredPool(disk, labels.Root!);
        IReadOnlyList<DamagedCopy> copies = await stored.LoadAsync();
        foreach (DiskAddress slot in labels.Damaged)
            _findings.AddCovered($"one label is damaged (page {slot})");
        foreach (DamagedCopy copy in copies)
            _findings.AddCovered($"one copy of {copy.File} is damaged (page {copy.Address})");
        var datasets = new DatasetTree(stored.Root.Name, stored.Catalog, AllocatedSize.Zero, new HashSet<DatasetId>());
        _names = datasets.ToDictionary(dataset => dataset.Id, dataset => dataset.Name);
        foreach (Dataset partial in stored.Catalog.Partials)
            _names[partial.Id] = $"{_names[partial.Parent!.Value]}/{partial.Name}";

        using var reader = new DataReader(disk);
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
        var leaked = new AllocatedSize(maps.Unreached().LongCount());
        if (leaked > AllocatedSize.Zero)
            _findings.Add($"{leaked.Bytes} bytes are leaked: the space map has them, but no map reaches them");
    }

    // Unflushed data that fails its checksum is no fault: it never arrived, and replay leaves it out.
    private async Task<long> CheckJournalAsync(StoredPool stored, DataChecker data)
    {
        using var journal = new JournalScan(disk, stored.Root);
        await journal.RunAsync(staging: null);
        if (journal.Damage is { } damage)
            _findings.Add(damage);
        var decoder = new JournalDecoder(stored, disk.Vdev.Path);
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
