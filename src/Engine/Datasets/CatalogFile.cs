// Datasets are kept in buckets of 64 ids, so that a checkpoint rewrites only the records near those that changed.
// A bucket's records follow one another through as many pages of the file as they need, in any place. A page is:
// Offset  Size  Field
//      0     4  bucket
//      4     2  its place among the bucket's pages, from 0
//      6     2  bytes of records that follow
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Sharing;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>The catalog as it is stored. It belongs to the strand.</summary>
internal sealed class CatalogFile
{
    private const string Name = "the dataset catalog";
    private const int BucketIds = 64;
    private const int HeaderBytes = 8;
    private const int PayloadBytes = Page.Bytes - HeaderBytes;

    private readonly Dictionary<int, List<int>> _bucketPages = [];
    private readonly Stack<int> _unusedPages = new([0]);
    private readonly byte[] _page = new byte[Page.Bytes];
    private byte[] _records = [];

    public MetaFile File { get; private set; } = MetaFile.Empty(1);

    /// <summary>The most pages that a catalog can fill until it is next edited, as volumes' dead space grows.</summary>
    public static int PagesMaxFor(Catalog catalog)
    {
        // A snapshot has a higher id than the one before it.
        Dictionary<DatasetId, int> depths = [];
        int Ancestors(Dataset dataset) => dataset.Previous is { } previous ? depths[previous] : 0;
        foreach (Dataset snapshot in catalog.All.Where(d => d.Kind == DatasetKind.Snapshot).OrderBy(d => d.Id.Value))
            depths[snapshot.Id] = Ancestors(snapshot) + 1;

        long bytes = catalog.All.Sum(dataset => (long)DatasetRecord.SizeOf(dataset))
            + catalog.Volumes.Sum(volume =>
                (long)DeadSpace.EntryBytes * Math.Max(0, Ancestors(volume) - volume.Dead.Entries.Count));
        int buckets = catalog.All.Select(dataset => dataset.Id.Value / BucketIds).Distinct().Count();
        return (int)Math.Min(bytes / PayloadBytes + buckets, int.MaxValue / 4);
    }

    /// <summary>The most that one checkpoint can write for a catalog of so many pages.</summary>
    public AllocatedSize SizeMaxFor(int pages) =>
        MetaFile.SizeMax(File.PageCount + pages) - new AllocatedSize(2 * File.PageCount);

    /// <exception cref="PoolException">It is damaged.</exception>
    public async Task<Catalog> LoadAsync(MetaReader reader, MetaRoot root, DatasetId nextId, SlotSize slotSize)
    {
        List<(int Bucket, int Part, int Index, byte[] Payload)> parts = [];
        File = await reader.ReadAsync(Name, root, (index, page) =>
        {
            var fields = new FieldReader(page, Name);
            parts.Add((fields.I32(), fields.U16(), index, fields.Take(fields.U16()).ToArray()));
        });
        _unusedPages.Clear();
        foreach (int index in Enumerable.Range(0, File.PageCount).Except(parts.Select(part => part.Index)))
            _unusedPages.Push(index);

        Dictionary<DatasetId, Dataset> datasets = [];
        foreach (var bucket in parts.OrderBy(part => (part.Bucket, part.Part)).GroupBy(part => part.Bucket))
        {
            _bucketPages[bucket.Key] = [.. bucket.Select(part => part.Index)];
            var fields = new FieldReader([.. bucket.SelectMany(part => part.Payload)], Name);
            while (!fields.IsAtEnd)
            {
                Dataset dataset = DatasetRecord.Read(ref fields);
                fields.Require(dataset.Id.Value / BucketIds == bucket.Key && datasets.TryAdd(dataset.Id, dataset));
            }
        }
        var catalog = new Catalog(datasets, nextId, slotSize);
        new FieldReader([], Name).Require(CatalogRules.HoldFor(catalog));
        return catalog;
    }

    public async ValueTask<MetaRoot> WriteAsync(CheckpointOutput output, Catalog catalog)
    {
        foreach (int bucket in catalog.Changed.Select(id => id.Value / BucketIds).Distinct().Order())
        {
            int bytes = EncodeBucket(catalog, bucket);
            int partCount = (bytes + PayloadBytes - 1) / PayloadBytes;
            if (!_bucketPages.TryGetValue(bucket, out List<int>? pages))
                _bucketPages[bucket] = pages = [];
            for (int part = 0; part < partCount; part++)
            {
                if (part == pages.Count)
                    pages.Add(_unusedPages.TryPop(out int unused) ? unused : File.PageCount);
                await File.PutAsync(output, pages[part], EncodePage(bucket, part, bytes));
            }
            for (; pages.Count > partCount; pages.RemoveAt(pages.Count - 1))
            {
                await File.PutAsync(output, pages[^1], []);
                _unusedPages.Push(pages[^1]);
            }
            if (partCount == 0)
                _bucketPages.Remove(bucket);
        }
        catalog.Changed.Clear();
        return await File.CommitAsync(output);
    }

    private int EncodeBucket(Catalog catalog, int bucket)
    {
        int bytes = 0;
        for (int offset = 0; offset < BucketIds; offset++)
        {
            if (catalog.Find(new DatasetId(bucket * BucketIds + offset)) is not { } dataset)
                continue;
            if (_records.Length < bytes + DatasetRecord.SizeOf(dataset))
                Array.Resize(ref _records, 2 * (bytes + DatasetRecord.SizeOf(dataset)));
            var writer = new FieldWriter(_records.AsSpan(bytes));
            DatasetRecord.Write(ref writer, dataset);
            bytes += writer.Length;
        }
        return bytes;
    }

    private byte[] EncodePage(int bucket, int part, int bucketBytes)
    {
        int bytes = Math.Min(PayloadBytes, bucketBytes - part * PayloadBytes);
        _page.AsSpan().Clear();
        var writer = new FieldWriter(_page);
        writer.I32(bucket);
        writer.U16(part);
        writer.U16(bytes);
        _records.AsSpan(part * PayloadBytes, bytes).CopyTo(writer.Take(bytes));
        return _page;
    }
}
