using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Scans;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine;

/// <summary>A pool's metadata, in memory. It belongs to the strand.</summary>
internal sealed class StoredPool(DiskSession disk, RootRecord root) : IDisposable
{
    private volatile ScanRecord _scan = root.Scan;

    /// <summary>The last root, or what the first will be made from.</summary>
    public RootRecord Root { get; set; } = root;

    /// <summary>Ahead of the root while a checkpoint runs.</summary>
    public Catalog Catalog { get; set; } = new([], DatasetId.Root, root.Layout.SlotSize);

    public CatalogFile CatalogFile { get; } = new();

    public VolumeTable Volumes { get; } = new();

    /// <inheritdoc cref="RootRecord.MayHaveLeaks"/>
    public bool MayHaveLeaks { get; set; } = root.MayHaveLeaks;

    /// <summary>Ahead of the root between checkpoints.</summary>
    public ScanRecord Scan { get => _scan; set => _scan = value; }

    public SpaceMap Space { get; } = new(root.Layout, disk.Pages);

    public Allocator Allocator { get; } = new(root.Layout, disk.Pages);

    /// <inheritdoc cref="SpaceBudget.CatalogSizeMax"/>
    public AllocatedSize CatalogSizeMax => CatalogFile.SizeMaxFor(CatalogFile.PagesMaxFor(Catalog));

    /// <summary>Reads the metadata, writing nothing. Returns the copies of it that need mending.</summary>
    /// <exception cref="PoolException">It is damaged beyond that.</exception>
    public async Task<IReadOnlyList<DamagedCopy>> LoadAsync()
    {
        var reader = new MetaReader(disk, Root.Layout);
        await Space.LoadAsync(reader, Root.SpaceMap);
        Catalog = await CatalogFile.LoadAsync(reader, Root.Catalog, Root.NextDatasetId, Catalog.SlotSize);
        Volumes.Adopt(Catalog, Volumes.Match(Catalog));
        Allocator.Load(Space.Used);
        new FieldReader([], "the space map")
            .Require(reader.PagesInUse.All(address => Allocator.TryClaim(new(address, 1))));
        return reader.Damaged;
    }

    /// <summary>What is allocated in each vdev. The pool's own metadata counts toward the first.</summary>
    public AllocatedSize[] CountAllocated()
    {
        AllocatedSize[] sizes = [.. Root.Vdevs.Select(vdev => Space.SizeIn(vdev.Geometry))];
        sizes[0] += Space.File.Size + CatalogFile.File.Size;
        return sizes;
    }

    /// <summary>The budget of a pool with no pending changes.</summary>
    public SpaceBudget MakeBudget() => new(Root.Layout, new SpacePlan(Catalog, Volumes.Match(Catalog)), Space.Size)
    {
        CatalogSizeMax = CatalogSizeMax,
    };

    public void Dispose()
    {
        Space.Dispose();
        Allocator.Dispose();
    }
}
