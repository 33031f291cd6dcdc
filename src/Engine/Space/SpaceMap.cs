using Uzvol.Engine.Disks;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Space;

/// <summary>The stored bitmap of the pages that block maps use or point to. It belongs to the strand.</summary>
internal sealed class SpaceMap(Geometry geometry, IBufferCache pages) : IDisposable
{
    private readonly bool[] _isChanged = new bool[PageBitmap.ChunksFor(geometry.DiskPages)];

    public PageBitmap Used { get; } = new(geometry.DiskPages, pages);

    /// <summary>Pages that the checkpoint in progress lets go, but that the one before it still needs.</summary>
    public PageBitmap Retired { get; } = new(geometry.DiskPages, pages);

    public MetaFile File { get; private set; } = MetaFile.Empty(PageBitmap.ChunksFor(geometry.DiskPages));

    /// <summary>All that it has.</summary>
    public AllocatedSize Size => new(Used.Count);

    public async Task LoadAsync(MetaReader reader, MetaRoot root)
    {
        const string Name = "the space map";
        new FieldReader([], Name).Require(root.PageCount == Used.ChunkCount);
        File = await reader.ReadAsync(Name, root, Used.Load);
        new FieldReader([], Name).Require(
            Used.Find(true, 0, geometry.DataStart) == geometry.DataStart
            && Used.Find(true, geometry.DataEnd, (long)Used.ChunkCount * PageBitmap.ChunkPages)
                == (long)Used.ChunkCount * PageBitmap.ChunkPages);
    }

    /// <summary>A map now uses the page.</summary>
    public void Use(DiskAddress address)
    {
        Used.Set(address.PageIndex);
        _isChanged[address.PageIndex / PageBitmap.ChunkPages] = true;
    }

    /// <summary>A map now uses the extent, which was retired if later writes have replaced part of its block.</summary>
    public void Use(Extent extent)
    {
        for (int page = 0; page < extent.Pages; page++)
        {
            if (Retired[extent.Start.PageIndex + page])
                Retired.Clear(extent.Start.PageIndex + page);
            Use(extent.Start + page);
        }
    }

    public void Free(Extent extent)
    {
        for (int page = 0; page < extent.Pages; page++)
            Free(extent.Start + page);
    }

    /// <summary>Each replaced page of a compressed block retires all of the extent, so this may come again.</summary>
    public void Retire(Extent extent)
    {
        for (int page = Retired[extent.Start.PageIndex] ? extent.Pages : 0; page < extent.Pages; page++)
            Retire(extent.Start + page);
    }

    /// <summary>A map no longer uses the page.</summary>
    public void Free(DiskAddress address)
    {
        Used.Clear(address.PageIndex);
        _isChanged[address.PageIndex / PageBitmap.ChunkPages] = true;
        Retire(address);
    }

    /// <summary>Lets go of a page that was never in a map: metadata, or a write that a later one replaced.</summary>
    public void Retire(DiskAddress address) => Retired.Set(address.PageIndex);

    public async ValueTask<MetaRoot> WriteAsync(CheckpointOutput output)
    {
        for (int chunk = 0; chunk < _isChanged.Length; chunk++)
        {
            if (_isChanged[chunk])
                await File.PutAsync(output, chunk, Used.Chunk(chunk));
            _isChanged[chunk] = false;
        }
        return await File.CommitAsync(output);
    }

    public void Dispose()
    {
        Used.Dispose();
        Retired.Dispose();
    }
}
