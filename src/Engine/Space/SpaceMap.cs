using Uzvol.Engine.Metadata;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Space;

/// <summary>The stored bitmap of the pages that block maps use or point to. It belongs to the strand.</summary>
internal sealed class SpaceMap(Layout layout, IBufferCache pages) : IDisposable
{
    private bool[] _isChanged = new bool[PageBitmap.ChunksFor(layout.End)];

    public PageBitmap Used { get; } = new(layout.End, pages);

    /// <summary>Pages that the checkpoint in progress lets go, but that the one before it still needs.</summary>
    public PageBitmap Retired { get; } = new(layout.End, pages);

    public MetaFile File { get; private set; } = MetaFile.Empty(PageBitmap.ChunksFor(layout.End));

    /// <summary>All that it has.</summary>
    public AllocatedSize Size => new(Used.Count);

    public async Task LoadAsync(MetaReader reader, MetaRoot root)
    {
        const string Name = "the space map";
        new FieldReader([], Name).Require(root.PageCount == Used.ChunkCount);
        File = await reader.ReadAsync(Name, root, Used.Load);
        long gapStart = 0, end = (long)Used.ChunkCount * PageBitmap.ChunkPages;
        foreach ((long gapEnd, long next) in layout.Vdevs.Select(v => (v.DataStart, v.DataEnd)).Append((end, end)))
        {
            new FieldReader([], Name).Require(Used.Find(true, gapStart, gapEnd) == gapEnd);
            gapStart = next;
        }
    }

    public bool Has(DiskAddress address) =>
        address.PageIndex / PageBitmap.ChunkPages < Used.ChunkCount && Used[address.PageIndex];

    /// <summary>How much of a vdev it has.</summary>
    public AllocatedSize SizeIn(Geometry vdev)
    {
        long pages = 0;
        for (int chunk = PageBitmap.ChunksFor(vdev.Start); chunk < PageBitmap.ChunksFor(vdev.DataEnd); chunk++)
            pages += Used.CountIn(chunk);
        return new(pages);
    }

    /// <summary>Takes on the vdevs that have been added. The file grows with the next checkpoint.</summary>
    public void Grow(Layout larger)
    {
        int chunksBefore = Used.ChunkCount;
        Used.Grow(larger.End);
        Retired.Grow(larger.End);
        Array.Resize(ref _isChanged, Used.ChunkCount);
        _isChanged.AsSpan(chunksBefore).Fill(true);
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
