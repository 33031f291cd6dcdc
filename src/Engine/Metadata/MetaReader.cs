using Uzvol.Engine.Disks;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Metadata;

/// <summary>A copy of a metadata page that is damaged, with what its twin holds.</summary>
internal sealed record DamagedCopy(string File, DiskAddress Address, byte[] Content);

/// <summary>Reads whole metadata files, checking both copies of every page.</summary>
internal sealed class MetaReader(DiskSession disk, Layout layout)
{
    private const int PointersPerBatch = TransferBatch.ItemsMax / 2;

    private readonly List<DiskAddress> _pagesInUse = [];
    private readonly List<DamagedCopy> _damaged = [];

    public delegate void PageHandler(int index, ReadOnlySpan<byte> content);

    /// <summary>Where the files that have been read lie.</summary>
    public IReadOnlyList<DiskAddress> PagesInUse => _pagesInUse;

    public IReadOnlyList<DamagedCopy> Damaged => _damaged;

    /// <summary>Hands over each page that is not zeros, in order.</summary>
    /// <exception cref="PoolException">Both copies of a page are lost.</exception>
    public async Task<MetaFile> ReadAsync(string file, MetaRoot root, PageHandler handler)
    {
        if (root.PageCount < 1 || root.PageCount > Math.Min(layout.End, 1 << 24))
            throw Lost(file, "has an impossible length");
        int pagesBefore = _pagesInUse.Count;
        List<List<MetaPointer>> levels = [[root.Top]];
        foreach (int size in MetaFile.LevelSizes((int)root.PageCount).Reverse().Skip(1))
        {
            var children = new List<MetaPointer>(new MetaPointer[size]);
            await ReadLevelAsync(file, levels[0], (parent, node) =>
            {
                var reader = new FieldReader(node, file);
                int first = parent * MetaFile.FanOut;
                for (int child = first; child < Math.Min(size, first + MetaFile.FanOut); child++)
                    children[child] = MetaPointer.Read(ref reader);
            });
            levels.Insert(0, children);
        }
        await ReadLevelAsync(file, levels[0], handler);
        return new MetaFile(levels) { Size = new(_pagesInUse.Count - pagesBefore) };
    }

    private async Task ReadLevelAsync(string file, List<MetaPointer> pointers, PageHandler handler)
    {
        using var scratch = disk.NewScratch(TransferBatch.ItemsMax);
        IEnumerable<int> present = Enumerable.Range(0, pointers.Count).Where(index => !pointers[index].IsNone);
        foreach (int[] indices in present.Chunk(PointersPerBatch))
        {
            DiskAddress[] copies =
                [.. indices.Select(i => pointers[i].First), .. indices.Select(i => pointers[i].Second)];
            if (!copies.All(address => layout.HoldsData(address)))
                throw Lost(file, "points outside the pool");
            for (int slot = 0; slot < copies.Length; slot++)
                disk.Batch.Add(pointers[indices[slot % indices.Length]].At(copies[slot]), scratch[slot]);
            await disk.Batch.ReadAsync();
            _pagesInUse.AddRange(copies);

            for (int first = 0; first < indices.Length; first++)
            {
                int second = first + indices.Length;
                bool firstIsGood = disk.Batch[first] == ReadState.Intact;
                bool secondIsGood = disk.Batch[second] == ReadState.Intact;
                if (!firstIsGood && !secondIsGood)
                    throw Lost(file, $"is damaged in both copies (pages {copies[first]} and {copies[second]})");
                ReadOnlySpan<byte> content = scratch[firstIsGood ? first : second].Span;
                if (firstIsGood != secondIsGood)
                    _damaged.Add(new(file, copies[firstIsGood ? second : first], content.ToArray()));
                handler(indices[first], content);
            }
        }
    }

    private PoolException Lost(string file, string fault) =>
        new(PoolError.Damaged, $"{file} on {disk.Disks.Name} {fault}; restore the pool from a backup");
}
