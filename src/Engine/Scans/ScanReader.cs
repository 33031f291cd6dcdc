using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Loops;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Scans;

/// <summary>Checks and repairs every copy of what it is given, in order of address, and keeps the count.</summary>
internal sealed class ScanReader(EngineServices services, DiskSession disk)
{
    private const int BatchCount = 4;

    private readonly List<PagePointer> _wanted = [];
    private TransferBatch[]? _batches;

    /// <summary>Of what is wanted, or has been read, since the counts were last taken.</summary>
    public long Pages { get; private set; }

    public long ExaminedBytes { get; private set; }

    public long RepairedBytes { get; private set; }

    public void Want(PagePointer pointer)
    {
        _wanted.Add(pointer);
        Pages += pointer.Size.Pages;
    }

    /// <summary>Returns how many have no good version.</summary>
    public async Task<int> ReadAsync()
    {
        IReadOnlyList<IEventLoop> loops = services.Platform.Loops;
        _batches ??= [.. Enumerable.Range(0, BatchCount).Select(index =>
            new TransferBatch(disk.Disks, disk.Strand, loops[index % loops.Count]))];
        _wanted.Sort(static (left, right) => left.Address.Value.CompareTo(right.Address.Value));

        // Nothing is kept, and a loop checks one thing at a time, so all of a batch's items can share a buffer.
        using var buffers = new Scratch(services.Blocks, BatchCount);
        var reading = new Queue<Task<int>>();
        int errors = 0;
        foreach ((int number, PagePointer[] items) in _wanted.Chunk(TransferBatch.ItemsMax).Index())
        {
            if (reading.Count == BatchCount)
                errors += await reading.Dequeue();
            reading.Enqueue(ReadAsync(_batches[number % BatchCount], items, buffers[number % BatchCount]));
        }
        while (reading.TryDequeue(out Task<int>? batch))
            errors += await batch;
        _wanted.Clear();
        return errors;
    }

    /// <summary>Counts an item of a batch that has been read thoroughly, and says whether it is intact.</summary>
    public bool Count(TransferBatch batch, int index, PagePointer pointer)
    {
        ExaminedBytes += disk.Disks.Find(pointer.Address).Geometry.RawBytesOf(new(pointer.Extent.Pages));
        RepairedBytes += batch.BadPagesOf(index) * Page.Bytes;
        return batch[index] == ReadState.Intact;
    }

    public void Reset()
    {
        _wanted.Clear();
        (Pages, ExaminedBytes, RepairedBytes) = (0, 0, 0);
    }

    private async Task<int> ReadAsync(TransferBatch batch, PagePointer[] items, NativeBuffer buffer)
    {
        foreach (PagePointer pointer in items)
            batch.Add(pointer, buffer.Pages(0, pointer.Size.Pages));
        await batch.ReadAsync(ReadMode.Thorough);
        return items.Index().Count(item => !Count(batch, item.Index, item.Item));
    }
}
