// Each end of the disk has two slots, A and B. A root goes to both A slots and then, after a flush, to both B slots,
// and nothing that the root before it needs is reused until both are flushed. So each end always has an intact slot,
// and any intact slot leads to an intact pool that holds every flushed write: no root is ever stale.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Labels;

/// <summary>What the slots of a disk hold.</summary>
/// <param name="Root">The newest root, or null if no slot is intact.</param>
/// <param name="Slots">All of them, those that hold the newest root last.</param>
/// <param name="Damaged">The slots that hold no root of this pool.</param>
/// <param name="HasRemains">Whether any slot starts as a root does.</param>
internal sealed record LabelScan(
    RootRecord? Root, IReadOnlyList<DiskAddress> Slots, IReadOnlyList<DiskAddress> Damaged, bool HasRemains);

/// <summary>Reads and writes the root records of a disk.</summary>
internal sealed class LabelStore(TransferBatch batch, IBufferCache pages)
{
    private const int SlotCount = 4;

    // Far enough apart that a torn write to one slot cannot reach the other through a flash page.
    private const int SlotSpacingPages = Geometry.LabelPagesMin / 2;

    /// <summary>Front A, back A, front B, back B.</summary>
    public static DiskAddress Slot(int index, long diskPages) =>
        DiskAddress.OfPage((index % 2 == 0 ? 0 : diskPages - Geometry.LabelPagesMin) + index / 2 * SlotSpacingPages);

    /// <exception cref="PoolException">The disk cannot be read, or is of another version.</exception>
    public async Task<LabelScan> ScanAsync()
    {
        long diskPages = Math.Min(batch.Vdev.SizeBytes / Page.Bytes, Geometry.DiskPagesMax);
        if (diskPages < 2 * Geometry.LabelPagesMin)
            return new(null, [], [], HasRemains: false);
        LabelScan scan = await ScanAsync(diskPages);

        // A disk that has grown keeps its back label where the end was.
        return scan.Root?.Geometry.DiskPages is { } poolPages && poolPages < diskPages
            ? await ScanAsync(poolPages)
            : scan;
    }

    /// <summary>Makes the scan's root durable in every slot, as must be before any space is reused.</summary>
    public async Task SettleAsync(LabelScan scan)
    {
        // What was read may have come from the disk's cache, where a server that died or a flush that failed left it.
        // Which slots are durable is not known, so only one is put at risk at a time.
        await batch.FlushAsync();
        foreach (DiskAddress slot in scan.Slots)
            await WriteAsync(scan.Root!, [slot]);
    }

    /// <summary>Makes all earlier writes durable, and then the root.</summary>
    public async Task CommitAsync(RootRecord root)
    {
        long diskPages = root.Geometry.DiskPages;
        await batch.FlushAsync();
        await WriteAsync(root, [Slot(0, diskPages), Slot(1, diskPages)]);
        await WriteAsync(root, [Slot(2, diskPages), Slot(3, diskPages)]);
    }

    /// <summary>Ends whatever pool the disk held, so that a crash cannot leave it half overwritten.</summary>
    public Task EraseAsync(long diskPages) =>
        WriteAsync(root: null, [.. Enumerable.Range(0, SlotCount).Select(slot => Slot(slot, diskPages))]);

    private async Task<LabelScan> ScanAsync(long diskPages)
    {
        using var scratch = new Scratch(pages, SlotCount);
        int[] slots = [.. Enumerable.Range(0, SlotCount)];
        foreach (int slot in slots)
            batch.Add(Slot(slot, diskPages), scratch[slot]);
        await batch.ReadAsync();
        if (slots.All(batch.Failed))
            throw new PoolException(PoolError.DiskFailed, $"cannot read the labels of {batch.Vdev.Path}");

        RootRecord?[] roots =
            [.. slots.Select(slot => batch.Failed(slot) ? null : RootRecord.Decode(scratch[slot].Span))];
        ulong? guid = (roots[0] ?? roots[2] ?? roots[1] ?? roots[3])?.PoolGuid;
        RootRecord? newest = roots.Where(root => root?.PoolGuid == guid).MaxBy(root => root?.Txg.Number);
        bool IsOurs(int slot) => roots[slot]?.PoolGuid == guid;
        long? TxgIn(int slot) => IsOurs(slot) ? roots[slot]?.Txg.Number : null;
        return new(
            newest,
            [.. slots.OrderBy(TxgIn).Select(slot => Slot(slot, diskPages))],
            [.. slots.Where(slot => !IsOurs(slot)).Select(slot => Slot(slot, diskPages))],
            slots.Any(slot => !batch.Failed(slot) && RootRecord.LooksLikeOne(scratch[slot].Span)));
    }

    private async Task WriteAsync(RootRecord? root, IReadOnlyList<DiskAddress> slots)
    {
        using var scratch = new Scratch(pages, 1);
        scratch[0].Span.Clear();
        root?.Encode(scratch[0].Span);
        foreach (DiskAddress slot in slots)
            batch.Add(slot, scratch[0]);
        await batch.WriteAsync();
        await batch.FlushAsync();
    }
}
