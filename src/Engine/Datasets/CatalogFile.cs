// Datasets are kept in buckets of 64 ids, so that a checkpoint rewrites only the records near those that changed.
// A bucket's records follow one another through as many pages of the file as they need, in any place. A page is:
// Offset  Size  Field
//      0     4  bucket
//      4     2  its place among the bucket's pages, from 0
//      6     2  bytes of records that follow
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

/// <summary>The catalog as it is stored. It belongs to the strand.</summary>
internal sealed class CatalogFile
{
    /// <summary>The most pages that adding or changing one dataset adds.</summary>
    public const int GrowthPagesMax = Dataset.RecordBytesMax / PayloadBytes + 1;

    private const string Name = "the dataset catalog";
    private const int BucketIds = 64;
    private const int HeaderBytes = 8;
    private const int PayloadBytes = Page.Bytes - HeaderBytes;

    private readonly Dictionary<int, List<int>> _bucketPages = [];
    private readonly Stack<int> _unusedPages = new([0]);
    private readonly List<int> _changedBuckets = [];
    private readonly byte[] _page = new byte[Page.Bytes];
    private byte[] _records = [];

    public MetaFile File { get; private set; } = MetaFile.Empty(1);

    public int PagesInUse => File.PageCount - _unusedPages.Count;

    public async Task<List<Dataset>> LoadAsync(MetaReader reader, MetaRoot root)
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

        List<Dataset> datasets = [];
        foreach (var bucket in parts.OrderBy(part => (part.Bucket, part.Part)).GroupBy(part => part.Bucket))
        {
            _bucketPages[bucket.Key] = [.. bucket.Select(part => part.Index)];
            var fields = new FieldReader([.. bucket.SelectMany(part => part.Payload)], Name);
            while (!fields.IsAtEnd)
            {
                datasets.Add(Dataset.Read(ref fields));
                fields.Require(datasets[^1].Id.Value / BucketIds == bucket.Key);
            }
        }
        return datasets;
    }

    /// <summary>Notes that a dataset has come, changed or gone.</summary>
    public void Touch(DatasetId id)
    {
        if (!_changedBuckets.Contains(id.Value / BucketIds))
            _changedBuckets.Add(id.Value / BucketIds);
    }

    public async ValueTask<MetaRoot> WriteAsync(CheckpointOutput output, Catalog catalog)
    {
        foreach (int bucket in _changedBuckets)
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
        _changedBuckets.Clear();
        return await File.CommitAsync(output);
    }

    private int EncodeBucket(Catalog catalog, int bucket)
    {
        int bytes = 0;
        for (int offset = 0; offset < BucketIds; offset++)
        {
            if (catalog.Find(new(bucket * BucketIds + offset)) is not { } dataset)
                continue;
            if (_records.Length < bytes + Dataset.RecordBytesMax)
                Array.Resize(ref _records, 2 * (bytes + Dataset.RecordBytesMax));
            var writer = new FieldWriter(_records.AsSpan(bytes));
            dataset.Write(ref writer);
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
