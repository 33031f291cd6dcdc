using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>Gathers copies of the pages that a checkpoint makes, and writes them in large batches.</summary>
internal sealed class PageWriter(TransferBatch batch, IBufferCache pages)
{
    private readonly List<(DiskAddress Address, NativeBuffer Page)> _waiting = new(TransferBatch.ItemsMax);

    /// <summary>Takes a copy. The page is on the disk only after <see cref="DrainAsync"/>.</summary>
    public void Write(DiskAddress address, ReadOnlySpan<byte> content)
    {
        NativeBuffer page = pages.Allocate();
        content.CopyTo(page.Span);
        _waiting.Add((address, page));
    }

    /// <summary>Makes room for two more pages.</summary>
    public ValueTask MakeRoomAsync() => _waiting.Count + 2 > TransferBatch.ItemsMax ? DrainAsync() : default;

    public async ValueTask DrainAsync()
    {
        // The two copies of metadata come alternately; in order of address they join up.
        _waiting.Sort(static (left, right) => left.Address.Value.CompareTo(right.Address.Value));
        foreach ((DiskAddress address, NativeBuffer page) in _waiting)
            batch.Add(address, page);
        try
        {
            await batch.WriteAsync();
        }
        finally
        {
            Abandon();
        }
    }

    /// <summary>Drops the pages that are waiting.</summary>
    public void Abandon()
    {
        foreach ((_, NativeBuffer page) in _waiting)
            pages.Free(page);
        _waiting.Clear();
    }
}
