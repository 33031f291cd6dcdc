using Uzvol.Engine.Datasets;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine;

/// <summary>A pool's metadata, in memory. It belongs to the strand.</summary>
internal sealed class StoredPool(DiskSession disk, RootRecord root) : IDisposable
{
    /// <summary>The last root, or what the first will be made from.</summary>
    public RootRecord Root { get; set; } = root;

    /// <summary>Ahead of the root while a checkpoint runs.</summary>
    public Catalog Catalog { get; set; } = new([], DatasetId.Root);

    public CatalogFile CatalogFile { get; } = new();

    public VolumeTable Volumes { get; } = new();

    /// <inheritdoc cref="RootRecord.MayHaveLeaks"/>
    public bool MayHaveLeaks { get; set; } = root.MayHaveLeaks;

    public SpaceMap Space { get; } = new(root.Geometry, disk.Pages);

    public Allocator Allocator { get; } = new(root.Geometry, disk.Pages);

    public AllocatedSize Allocated => Space.Size + Space.File.Size + CatalogFile.File.Size;

    /// <inheritdoc cref="SpaceBudget.CatalogSizeMax"/>
    public AllocatedSize CatalogSizeMax => CatalogFile.SizeMaxFor(CatalogFile.PagesMaxFor(Catalog));

    /// <summary>Finds the root of a pool that this build can open.</summary>
    /// <exception cref="PoolException">There is none.</exception>
    public static async Task<LabelScan> FindRootAsync(DiskSession disk)
    {
        LabelScan scan = await disk.Labels.ScanAsync();
        if (scan.Root is not { } root)
        {
            throw scan.HasRemains
                ? new PoolException(
                    PoolError.Damaged, $"every label of {disk.Vdev.Path} is damaged; restore the pool from a backup")
                : new PoolException(PoolError.NotFound, $"{disk.Vdev.Path} holds no pool");
        }
        root.RequireKnownFeatures();
        long poolBytes = root.Geometry.DiskPages * Page.Bytes;
        if (disk.Vdev.SizeBytes < poolBytes)
        {
            throw new PoolException(PoolError.Damaged,
                $"{disk.Vdev.Path} has {disk.Vdev.SizeBytes} bytes but its pool has {poolBytes}; restore its size");
        }
        return scan;
    }

    /// <summary>Reads the metadata, writing nothing. Returns the copies of it that need mending.</summary>
    /// <exception cref="PoolException">It is damaged beyond that.</exception>
    public async Task<IReadOnlyList<DamagedCopy>> LoadAsync()
    {
        var reader = new MetaReader(disk, Root.Geometry);
        await Space.LoadAsync(reader, Root.SpaceMap);
        Catalog = await CatalogFile.LoadAsync(reader, Root.Catalog, Root.NextDatasetId);
        Volumes.Adopt(Catalog, Volumes.Match(Catalog));
        for (int chunk = 0; chunk < Space.Used.ChunkCount; chunk++)
        {
            if (!Space.Used.Chunk(chunk).IsEmpty)
                Allocator.Busy.Load(chunk, Space.Used.Chunk(chunk));
        }
        new FieldReader([], "the space map")
            .Require(reader.PagesInUse.All(address => Allocator.TryClaim(new(address, 1))));
        return reader.Damaged;
    }

    /// <summary>The budget of a pool with no pending changes.</summary>
    public SpaceBudget MakeBudget() => new(Root.Geometry, new SpacePlan(Catalog, Volumes.Match(Catalog)), Space.Size)
    {
        CatalogSizeMax = CatalogSizeMax,
    };

    public void Dispose()
    {
        Space.Dispose();
        Allocator.Dispose();
    }
}
